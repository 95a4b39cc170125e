"""Where a file has several likely readings, show the whole call for each."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike, fspath

from crowdshift.producers.files.base.plan import PlanError


@contextmanager
def whole_calls(
    function: str, sources: Sequence[object], settings: Mapping[str, object]
) -> Iterator[None]:
    """Add to a `PlanError` the call of `function` that gives each of its readings."""
    try:
        yield
    except PlanError as error:
        shown = list(map(_shown, sources))
        lines = [str(error)]
        for reading in error.readings:
            keywords = [f"{name}={value!r}" for name, value in {**settings, **reading}.items()]
            lines.append(f"  crowdshift.{function}({', '.join([*shown, *keywords])})")
        raise PlanError("\n".join(lines), error.readings) from None


def _shown(source: object) -> str:
    if isinstance(source, list | tuple):
        return f"[{', '.join(map(_shown, source))}]"
    return repr(fspath(source)) if isinstance(source, str | PathLike) else "table"
