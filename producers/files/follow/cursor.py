"""Where a followed file is to be taken up again. This is a stored format."""

from typing import Any, Self

from pydantic import BaseModel, ValidationError

from crowdshift.producers.files.base.layout import DateOrder, DecimalMark, Layout
from crowdshift.producers.files.convert.scaling import Scaling
from crowdshift.producers.files.reader import Settled
from crowdshift.producers.files.values.fields import Spelling
from crowdshift.streams.errors import InputError
from crowdshift.streams.events.scale import YES_NO, Scale
from crowdshift.streams.storage.envelope import NewerFormatError

VERSION = 2
MOST_KEYS = 100
# In fewer rows, a product's or a user's id may not have come twice yet.
FEWEST_FOR_IDS = 100


class Habits(BaseModel, frozen=True):
    """What holds for later rows, and for the files that follow a rotation."""

    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    serial_days: bool = False
    scale: str | None = None
    written_scale: str | None = None
    key_scales: dict[str, str] = {}
    true_ids: bool = False
    """Whether a column called just `id` was found to be the events' own."""
    header: str = ""

    @classmethod
    def of(cls, settled: Settled) -> Self:
        scaling = settled.scaling
        voting = sorted(scaling.voting or ())
        scale = scaling.scale or (YES_NO if voting else None)
        scales = {**scaling.wider, **dict.fromkeys(voting, YES_NO)}
        unusual = [(key, str(own)) for key, own in scales.items() if own != scale]
        return cls(
            **vars(settled.spelling),
            scale=str(scale) if scale else None,
            written_scale=settled.written_scale,
            key_scales=dict(unusual[:MOST_KEYS]),
            true_ids=not settled.false_ids and settled.rows >= FEWEST_FOR_IDS,
        )

    def spelling(self, layout: Layout) -> Spelling:
        order, decimal = layout.date_order or self.date_order, layout.decimal or self.decimal
        return Spelling(order, decimal, self.serial_days)

    def scaling(self, given: Scale | None) -> Scaling:
        if given or not self.scale:
            return Scaling(given)
        wider = {key: Scale.parse(text) for key, text in self.key_scales.items()}
        return Scaling(Scale.parse(self.scale), inferred=True, wider=wider)


class Cursor(BaseModel, frozen=True):
    inode: int = 0
    offset: int = 0
    """The bytes that have been read."""
    until: int = 0
    """If beyond `offset`, where the next rows end. It records a choice that timing made."""
    mark: str = ""
    """A fingerprint of the bytes before `reach`."""
    events: int | None = None
    """While the file's first `offset` bytes are given in time order, how many events have been."""
    once: bool = False
    """Whether the format is one that cannot be followed."""
    sample: int = 0
    """The bytes from which the columns were guessed."""
    line: int = 1
    rows: int = 0
    habits: Habits = Habits()

    @property
    def reach(self) -> int:
        return max(self.offset, self.until)

    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)

    def saved(self) -> dict[str, Any]:
        return {"version": VERSION, **self.model_dump(exclude_defaults=True)}

    @classmethod
    def restored(cls, saved: Any, file: str) -> Self:
        """Version 1 has only `events`."""
        try:
            if saved["version"] > VERSION:
                raise NewerFormatError(f"a later release followed {file}; upgrade Crowdshift")
            return cls.model_validate(saved)
        except (ValidationError, LookupError, TypeError):
            raise InputError(f"{file}: its saved cursor is damaged") from None
