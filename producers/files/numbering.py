"""Decide over whole files whether they number a game's players and actions from 0 or from 1."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.jit.decorators import Integers
from crowdshift.producers.files.base.layout import Layout
from crowdshift.producers.files.base.spool import Spool
from crowdshift.producers.files.formats.tables import NamedTable
from crowdshift.producers.files.reader import read_files
from crowdshift.producers.listener import Listener
from crowdshift.streams.errors import InputError
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.scale import Scale
from crowdshift.streams.monitors.game.catalogue import Catalogue
from crowdshift.streams.monitors.game.options import GameOptions
from crowdshift.streams.settings import EngineSettings


def game_options(settings: EngineSettings) -> GameOptions:
    """The game monitor's part of the settings."""
    options = settings.monitors["game"]
    assert isinstance(options, GameOptions)
    return options


def read_with_games(
    paths: Sequence[str | NamedTable],
    layout: Layout,
    scale: Scale | None,
    games: GameOptions,
    listener: Listener,
) -> Iterator[Batch]:
    """Whole files in time order, with their moves read as those of the configured games."""
    batches = read_files(
        paths, layout.with_games(games).with_scale(scale), scale=scale, **listener.for_files()
    )
    return with_numbering_settled(batches, games, listener.on_note)


def with_numbering_settled(
    batches: Iterable[Batch], options: GameOptions, on_note: Callable[[str], None]
) -> Iterator[Batch]:
    """Replace players and actions that are numbered from 0 by the game's names for them.

    Any worker reads names alike, whereas only the whole input shows where numbers start.
    """
    batches = iter(batches)
    unsaid = "count_from" not in options.model_fields_set
    for batch in batches:
        has_game = options.default or options.by_key or batch.has("builtin_game")
        if unsaid and has_game and batch.has("action"):
            from_zero = {
                "player": Catalogue(options.model_copy(update={"count_from": 0})),
                "action": Catalogue(options, first_action=0),
            }
            rest: Iterable[Batch] = chain([batch], batches)
            for field, zero in from_zero.items():
                held = Spool.of(rest, lambda each: each.table.nbytes)
                rest = _settled(held, field, zero, Catalogue(options), on_note)
            yield from rest
            return
        yield batch


def _settled(
    batches: Spool[Batch],
    field: str,
    zero: Catalogue,
    one: Catalogue,
    on_note: Callable[[str], None],
) -> Iterator[Batch]:
    zeros = lasts = 0
    for batch in batches:
        from_zero, from_one = (_places(batch, field, each) >= 0 for each in (zero, one))
        zeros += int((from_zero & ~from_one).sum())
        lasts += int((from_one & ~from_zero).sum())
    if zeros <= lasts:
        return iter(batches)
    if lasts:
        raise InputError(
            f"{zeros:,} {field}s are numbered 0, but {lasts:,} can only count from 1; "
            "choose with --set game.count_from=0 or --set game.count_from=1"
        )
    on_note(f"{field}s are numbered from 0, as 0 occurs (--set game.count_from=1 overrules this)")
    return (_named(batch, field, zero) for batch in batches)


def _places(batch: Batch, field: str, catalogue: Catalogue) -> Integers:
    meaning = catalogue.interpret(batch)
    return meaning.players if field == "player" else meaning.actions


def _named(batch: Batch, field: str, catalogue: Catalogue) -> Batch:
    games, players, actions = catalogue.interpret(batch)
    names = np.full(len(batch), None, object)
    for place in np.unique(games[players >= 0]).tolist():
        game = catalogue.games[place]
        for seat, player in enumerate(game.players):
            own = (games == place) & (players == seat)
            if field == "player":
                names[own] = player
            else:
                names[own] = np.array([*game.actions[seat], None], object)[actions[own]]
    return batch.with_column(field, pc.coalesce(pa.array(names, pa.string()), batch.column(field)))
