"""Apply the user's `map` to a table's values, before anything is inferred from them."""

from collections.abc import Callable
from dataclasses import dataclass

import pyarrow as pa

from crowdshift.producers.files.base.arrays import flags, map_distinct
from crowdshift.producers.files.base.plan import Plan
from crowdshift.producers.files.base.word_map import WordPairs, plain_words
from crowdshift.producers.files.convert.cells import Cells
from crowdshift.producers.files.values.coding import mapped

# A person's list of books or shows, as Goodreads and MyAnimeList export it, has the unrated too.
_ZERO_IS_UNRATED = ("my rating", "my score")


@dataclass
class ValueMapper:
    """Puts numbers for the user's own words, and counts the rows that it leaves out."""

    pairs: WordPairs
    _skipped: int = 0
    _unrated: bool = False
    _matched: bool = False

    def apply(self, cells: Cells, plan: Plan) -> Cells:
        """The cells with their values mapped, and without the rows that are to be skipped."""
        name = plain_words(str(plan.columns.get("value")))
        self._unrated = plan.kind == "rating" and name in _ZERO_IS_UNRATED
        pairs = (*self.pairs, ("0", None)) if self._unrated else self.pairs
        if not pairs or "value" not in cells.texts:
            return cells
        written = cells.texts["value"]
        values = map_distinct(written, lambda text: mapped(text, pairs), pa.string())
        self._matched |= not values.equals(written)
        keep = flags(values.is_valid()) | flags(written.is_null())
        self._skipped += int((~keep).sum())
        texts = cells.texts | {"value": values}
        kept = {field: each.filter(keep) for field, each in texts.items()}
        return Cells(cells.kind, cells.lines[keep], kept, cells.needs_model[keep])

    def report(self, on_note: Callable[[str], None]) -> None:
        """Say how many rows were left out, or that the map did nothing."""
        if self._skipped:
            why = "0 means unrated (--map 0=0 keeps them)" if self._unrated else "--map says"
            on_note(f"left out {self._skipped:,} of the rows, as {why}")
        elif self.pairs and not self._matched:
            on_note("--map changed no value")
