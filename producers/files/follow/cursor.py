"""Where a followed file is to be taken up again. This is a stored format."""

from typing import Any, Self

from pydantic import BaseModel, ValidationError

from crowdshift.producers.files.base.layout import DateOrder, DecimalMark, Layout
from crowdshift.producers.files.convert.scaling import Scaling
from crowdshift.producers.files.follow.rewritten import LatestRows
from crowdshift.producers.files.reader import WholeFileInference
from crowdshift.producers.files.values.coding import Coding
from crowdshift.producers.files.values.fields import CellFormat
from crowdshift.streams.errors import InputError
from crowdshift.streams.events.scale import YES_NO, Scale
from crowdshift.streams.storage.envelope import NewerFormatError

VERSION = 3
MOST_KEYS = 100
# In fewer rows, a product's or a user's id may not have come twice yet.
FEWEST_FOR_IDS = 100


class InferredFormat(BaseModel, frozen=True):
    """What was inferred from a file, and holds for later rows and for files after a rotation."""

    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    serial_days: bool = False
    run_together: bool = False
    zone: str | None = None
    coding: Coding | None = None
    """As a file's first rows suggest."""
    whole_coding: Coding | None = None
    """As all the rows that were there at the start show. It comes first."""
    scale: str | None = None
    written_scale: str | None = None
    key_scales: dict[str, str] = {}
    true_ids: bool = False
    """Whether a column called just `id` was found to be the events' own."""
    header: str = ""

    @classmethod
    def of(cls, inference: WholeFileInference) -> Self:
        """The part of a whole file's inference that a cursor keeps."""
        scaling = inference.scaling
        voting = sorted(scaling.voting or ())
        scale = scaling.scale or (YES_NO if voting else None)
        scales = {**scaling.wider, **dict.fromkeys(voting, YES_NO)}
        unusual = [(key, str(own)) for key, own in scales.items() if own != scale]
        return cls(
            **vars(inference.cell_format) | {"coding": None},
            whole_coding=inference.cell_format.coding,
            scale=str(scale) if scale else None,
            written_scale=inference.written_scale,
            key_scales=dict(unusual[:MOST_KEYS]),
            true_ids=not inference.false_ids and inference.rows >= FEWEST_FOR_IDS,
        )

    def cell_format(self, layout: Layout) -> CellFormat:
        """How to read cells. What the user says in `layout` comes first."""
        order, decimal = layout.date_order or self.date_order, layout.decimal or self.decimal
        coding = self.whole_coding or self.coding
        return CellFormat(order, decimal, self.serial_days, self.run_together, layout.zone, coding)

    def scaling(self, given: Scale | None) -> Scaling:
        """The scales of later ratings. One that the user has `given` comes first."""
        if given or not self.scale:
            return Scaling(given)
        wider = {key: Scale.parse(text) for key, text in self.key_scales.items()}
        return Scaling(Scale.parse(self.scale), inferred=True, wider=wider)


class FileCursor(BaseModel, frozen=True):
    """A position in a followed file, with all that is needed to read on from it.

    The fields' names are stored, and so cannot change.
    """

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
    habits: InferredFormat = InferredFormat()
    """What holds for the rows still to come."""
    latest: LatestRows = LatestRows()
    """The latest rows that were given, from this file or from one before it."""
    replaces: LatestRows | None = None
    """Until the first rows of a file that took another's place are given, the other's `latest`."""

    @property
    def reach(self) -> int:
        """The offset up to which the file has been read or fingerprinted."""
        return max(self.offset, self.until)

    def updated(self, **changes: Any) -> Self:
        """A copy with these fields changed."""
        return self.model_copy(update=changes)

    def saved(self) -> dict[str, Any]:
        """The cursor as JSON data."""
        return {"version": VERSION, **self.model_dump(exclude_defaults=True)}

    @classmethod
    def restored(cls, saved: Any, file: str) -> Self:
        """Read what `saved` wrote; `file` is for messages. Version 1 has only `events`.

        Version 2 knows no zone, coding, dates that are run together, or latest rows.
        """
        try:
            if saved["version"] > VERSION:
                raise NewerFormatError(f"a later release followed {file}; upgrade Crowdshift")
            return cls.model_validate(saved)
        except (ValidationError, LookupError, TypeError):
            raise InputError(f"{file}: its saved cursor is damaged") from None
