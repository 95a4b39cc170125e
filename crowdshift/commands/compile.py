"""`crowdshift compile` compiles every kernel ahead of its first use."""

import asyncio
import sys
from functools import partial

from crowdshift.configuration import Configuration
from crowdshift.precompile import JOBS, compile_ahead


def run(_: list[str], __: Configuration) -> None:
    asyncio.run(compile_ahead(JOBS, partial(print, file=sys.stderr)))
