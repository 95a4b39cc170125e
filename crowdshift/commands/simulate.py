"""`crowdshift simulate` writes simulated events as JSON Lines."""

import json
import sys

from crowdshift.configuration import Configuration
from crowdshift.producers.simulators import Simulation


def run(kinds: list[str], configuration: Configuration) -> None:
    for batch in configuration.group(Simulation).batches(kinds[0]):
        sys.stdout.write("".join(f"{json.dumps(event)}\n" for event in batch.events()))
