"""Learns the monitors' models, and a text scorer, from whole files."""

from collections.abc import Iterable, Mapping
from typing import Any, Unpack

from crowdshift.api.readings import whole_calls
from crowdshift.api.scanning import read_files, split_settings
from crowdshift.api.settings import Settings
from crowdshift.api.sources import Source
from crowdshift.producers.checking import SourceCheck
from crowdshift.producers.listener import Listener
from crowdshift.producers.text import make_labeller
from crowdshift.producers.text.examples import labelled_texts
from crowdshift.producers.text.options import ScorerOptions
from crowdshift.producers.text.training import train_scorer
from crowdshift.streams.engine.engine import Engine, Outcome
from crowdshift.streams.engine.routing import screened
from crowdshift.streams.errors import InputError, log_rejection, logger
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.settings import EngineSettings


def learn(
    batches: Iterable[Batch], settings: EngineSettings, scoring: ScorerOptions, listener: Listener
) -> dict[str, Any]:
    """Fit the events of `batches`, and return options for each monitor with a model to learn.

    Reviews and labelled posts also train a scorer, unless `scoring` names a function or no text
    is to be kept.
    """
    all_events = Batch.concat(list(batches))
    scorer = scoring.model_dump(exclude_defaults=True)
    trained: Mapping[str, Any] = {}
    examples = labelled_texts(all_events, settings.tuning.scale)
    if len(examples) and not settings.tuning.text_days:
        listener.on_note("scorer: None was trained, since text_days is 0.")
    elif len(examples) and scoring.function is None:
        result = train_scorer(examples)
        if trained := result.options:
            # A matrix that was given describes the scorer that this one replaces.
            scorer.pop("confusion", None)
            scorer |= trained
        for note in result.notes:
            listener.on_note(f"scorer: {note}")
    all_events = make_labeller({"scorer": scorer}, listener.on_note)(all_events)
    configuration = {}
    for name, keyed in Engine(settings).monitors.items():
        outcome = Outcome()
        chosen = all_events.among("kind", keyed.monitor.kinds)
        events = keyed.without_duplicates(screened(keyed.monitor, all_events, chosen, outcome))
        for rejection in outcome.rejections:
            listener.on_rejection(rejection)
        if not len(events):
            continue
        try:
            fitted = keyed.monitor.fit(events, settings.tuning, settings.monitors[name])
        except InputError as error:
            # A scorer takes fewer posts than a model does, and is worth having alone.
            if not trained:
                raise
            listener.on_note(f"{name}: {error}")
            continue
        if fitted:
            configuration[name] = dict(fitted.options)
            for note in fitted.notes:
                listener.on_note(f"{name}: {note}")
    if not configuration and not trained:
        raise InputError(
            "only ratings and posts have a model to learn, and there are none; "
            "other kinds can be scanned as they are"
        )
    return configuration | ({"scorer": scorer} if scorer else {})


def fit(*files: Source, **settings: Unpack[Settings]) -> dict[str, Any]:
    """Learn models from files, as settings to pass on: `scan(file, **fit(file))`.

    Bad rows are logged as warnings, and remarks on the fit as information.

    Args:
        files: The path of each file of ratings or posts, or a table as for `scan`.
        settings: Those of `scan`: the columns, how to read the files, and the monitors' options.

    Returns:
        A dictionary of options for each monitor that learned a model, and any for the `scorer`.

    Raises:
        InputError: A setting or a file cannot be used, or there is nothing to learn from.
    """
    layout, engine_settings = split_settings(settings)
    listener = Listener(logger.info, log_rejection)
    with whole_calls("fit", files, settings):
        check = SourceCheck(listener)
        batches = check.whole(read_files(files, layout, engine_settings, check.listener, settings))
        return learn(batches, engine_settings, ScorerOptions.of(settings), listener)
