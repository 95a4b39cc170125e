"""Gives posts what the monitor needs, a label and how far to trust it, and limits all text."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.producers.text import lexicon
from crowdshift.producers.text.cleaning import CleanedPost, copy_id, read_post
from crowdshift.producers.text.options import DetailOptions, ScorerOptions, load_function
from crowdshift.producers.text.placeholders import is_placeholder
from crowdshift.streams.errors import logger, quote, without_values
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.segments import with_language
from crowdshift.streams.events.sentiment import LABEL_RULE, read_confusion, read_label
from crowdshift.streams.events.texts import shortened

POSTS_AT_ONCE = 16_384
UNCORRECTED = read_confusion(np.eye(3).tolist())
"""For a scorer whose errors nobody has measured: the filter would take a guess for exact."""
COPIES_NOTE = (
    "posts with the same words count once an hour for a key, and the rest as duplicates; "
    "count_copies = true under [scorer] counts them all"
)


class ScorerError(Exception):
    """The user's function failed on one post."""


class Scorer(NamedTuple):
    """A function that labels a post, its confusion matrix, and its languages (empty for all)."""

    score: Callable[[CleanedPost], float | None]
    confusion: str
    languages: tuple[str, ...]
    skips_placeholders: bool = True
    """Not a user's function or a model of version 1, whose labels must stay as they are."""


class ScoreFields(NamedTuple):
    """The fields that scoring sets in an event."""

    value: float | None = None
    scorer_confusion: str | None = None
    copy_id: str | None = None
    unscored: str | None = None
    scorer_error: str | None = None


def make_labeller(
    settings: Mapping[str, Any], on_note: Callable[[str], None] = logger.warning
) -> Callable[[Batch], Batch]:
    """Make the function that labels a batch's posts, from the `scorer` table in `settings`.

    Every batch passes through it on its way to an engine or a broker. It keeps every event in its
    place, and what it makes of one depends on no other. It also applies `text_days` and `by`.
    """
    options = ScorerOptions.of(settings)
    if options.ignore_labels is None:
        text_alone = settings.get("text") is not None and settings.get("value") is None
        options = options.model_copy(update={"ignore_labels": text_alone})
    return Labeller(options, DetailOptions.of(settings), on_note)


def choose_scorer(options: ScorerOptions) -> Scorer:
    """The user's function if there is one, or else the trained model, or else the lexicon."""
    if (function := options.function) is not None:
        function = load_function(function) if isinstance(function, str) else function
        scorer = Scorer(partial(_call_scorer, function), UNCORRECTED, (), False)
    elif model := options.model:
        scorer = Scorer(model.score, model.confusion, model.languages, model.version > 1)
    else:
        scorer = Scorer(lexicon.score_by_lexicon, UNCORRECTED, ("en",))
    languages = scorer.languages if options.languages is None else options.languages
    return scorer._replace(confusion=options.confusion or scorer.confusion, languages=languages)


class Labeller:
    """Called with a batch, scores the posts that need a label and then cuts or drops all text."""

    def __init__(
        self, options: ScorerOptions, details: DetailOptions, on_note: Callable[[str], None]
    ) -> None:
        self._details = details
        self._options, self._scorer, self._on_note = options, choose_scorer(options), on_note
        self._noted: set[str] = set()
        self._originals: dict[tuple[str, str], str | None] = {}

    def __call__(self, batch: Batch) -> Batch:
        if self._details.by_language and batch.has("language"):
            segments = with_language(batch.column("segments"), batch.column("language"))
            batch = batch.with_column("segments", segments)
        if not batch.has("text"):
            return batch
        if batch.has_post_texts:
            batch = Batch.concat([self._label(piece) for piece in batch.pieces(POSTS_AT_ONCE)])
        if not self._details.keeps_text:
            return batch.without("text")
        return batch.with_column("text", shortened(batch.column("text")))

    def _label(self, batch: Batch) -> Batch:
        posts = np.array(batch.post_texts().is_valid())
        labelled = ~np.isnan(batch.numbers("value"))
        chosen = posts if self._options.ignore_labels else posts & ~labelled
        if (chosen & labelled).any():
            self._note("the text is scored and its labels are ignored; --value COLUMN uses them")
        if chosen.any():
            events = batch.filter(chosen)
            fields = (
                events.column(name).to_pylist() for name in ("text", "language", "user", "time")
            )
            scores = list(map(self._score_post, *fields))
            self._note_copies(events, scores)
            for name, values in zip(ScoreFields._fields, zip(*scores, strict=True), strict=True):
                kind = pa.float64() if name == "value" else pa.string()
                column = batch.column(name).cast(kind)
                merged = pc.replace_with_mask(column, pa.array(chosen), pa.array(values, kind))
                batch = batch.with_column(name, merged)
        return Batch(batch.table.select([n for n in batch.table.schema.names if batch.has(n)]))

    def _score_post(
        self, text: str, language: str | None, user: str | None, time: int
    ) -> ScoreFields:
        scorer, post = self._scorer, read_post(text)
        if not post.words or (scorer.skips_placeholders and is_placeholder(post)):
            return ScoreFields(unscored="empty")
        readable = not language or not scorer.languages or language in scorer.languages
        try:
            label = scorer.score(post) if readable else None
        except ScorerError as error:
            # Through Kafka the rejection is a worker's, far from whoever can mend the function.
            self._note("the scorer failed on a post; such posts are rejected as scorer_failed")
            cause = str(error) if self._details.keeps_text else without_values(str(error))
            return ScoreFields(scorer_error=cause)
        if label is None:
            self._note(
                "posts that the scorer cannot read are only counted, as unscored in --states"
            )
            return ScoreFields(unscored="language")
        shared_id = None if self._options.count_copies else copy_id(post, user, time)
        return ScoreFields(label, scorer.confusion, shared_id)

    def _note_copies(self, events: Batch, scores: list[ScoreFields]) -> None:
        """The engine drops the copies, but it may run far from whoever can set the option."""
        if COPIES_NOTE in self._noted:
            return
        if len(self._originals) > POSTS_AT_ONCE:
            self._originals.clear()
        keys, ids = (events.column(name).to_pylist() for name in ("key", "id"))
        for key, id_, score in zip(keys, ids, scores, strict=True):
            if score.copy_id is None:
                continue
            if (post := (key, score.copy_id)) not in self._originals:
                self._originals[post] = id_
            elif id_ is None or id_ != self._originals[post]:
                self._note(COPIES_NOTE)

    def _note(self, note: str) -> None:
        if note not in self._noted:
            self._noted.add(note)
            self._on_note(note)


def _call_scorer(function: Callable[[str], Any], post: CleanedPost) -> float | None:
    try:
        answer = function(post.text)
    except (Exception, SystemExit) as error:
        raise ScorerError(f"it raised {quote(error)}") from None
    if answer is None:
        return None
    if (label := read_label(answer.item() if isinstance(answer, np.generic) else answer)) is None:
        raise ScorerError(f"it gave {quote(answer)}, not {LABEL_RULE}")
    return label
