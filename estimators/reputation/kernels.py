"""Incest removal, a rating at a time, over a ring of the latest ratings.

The monograph fuses earlier log beliefs with weights that cancel what is counted twice. Those can
grow exponentially, so this adds up the same thing directly: the log likelihood of each rating that
reached the rater, once. The weights serve only to test achievability.
"""

import math
from typing import NamedTuple

from crowdshift.estimators.social_learning.kernels import (
    ModelArrays,
    Workspace,
    action_likelihood,
    myopic_action,
    predict,
)
from crowdshift.jit.decorators import (
    Floats,
    Hashes,
    Integers,
    bare_kernel,
    inline_kernel,
    inner_kernel,
)

# Places in `FlowState.counts` and `FlowState.beliefs`. Saved state depends on them.
RATINGS, READERS, UNACHIEVABLE, LATEST_UNACHIEVABLE, UNKNOWN, REPEATED, SELF = range(7)
FAIR, NAIVE, POOLED = range(3)

# Stands for a probability of 0, so that ratings which contradict each other still give a belief.
LEAST_CHANCE = 1e-300
# Weights are kept modulo this. Wrapping at 2⁶⁴ would not do: they are often powers of 2.
_PRIME = 2**61 - 2373


class FlowState(NamedTuple):
    """One key's flow. Beliefs are logarithms. Rating n has the slot n modulo the history."""

    counts: Integers
    beliefs: Floats
    """(3, X)"""
    ids: Hashes
    """This and the rest have a row for each slot. 0 is for no id."""
    actions: Integers
    ancestors: Integers
    """A bit for the slot itself, and for each that reached it: a column of the closure T."""
    evidence: Floats
    """log P(action | state, what the rater had read)."""
    after: Floats
    """The public belief after the rating."""
    forgotten: Integers
    """How many of its ancestors have left the ring."""
    older: Floats
    """The prior, with the evidence of those ancestors."""


class FlowSettings(NamedTuple):
    """What is the same for every key of a model, scratch arrays included."""

    model: ModelArrays
    log_prior: Floats
    can_change: bool
    history: int
    work: Workspace
    chances: Floats
    read: Integers
    """A bit for each slot that the present rater had read."""
    weighted_slots: Integers
    weights: Integers


class CitingRatings(NamedTuple):
    """Ratings in order, each with the ids of those that its author had read."""

    ids: Hashes
    actions: Integers
    signals: Integers
    """-1, or a simulated rater's signal: their action is then chosen and written to `actions`."""
    seen_bounds: Integers
    seen: Hashes
    """Rater i had read `seen[seen_bounds[i]:seen_bounds[i + 1]]`."""


@bare_kernel
def take_ratings(
    settings: FlowSettings, memory: FlowState, ratings: CitingRatings, first: int, stop: int
) -> None:
    """The monograph's Protocol 1, for each of these ratings. `memory` must have room for them."""
    counts, beliefs = memory.counts, memory.beliefs
    for event in range(first, stop):
        slot = counts[RATINGS] % settings.history
        if counts[RATINGS] >= settings.history:
            _forget(memory, slot)
        counts[RATINGS] += 1
        used = min(counts[RATINGS], settings.history)
        memory.ids[slot] = ratings.ids[event]
        seen = ratings.seen[ratings.seen_bounds[event] : ratings.seen_bounds[event + 1]]
        _look_up(settings.read, memory, seen, slot, used)
        _inherit(settings, memory, slot, used)
        _fuse(settings, memory, slot, used)
        if len(seen):
            _report(settings, memory, slot, used)
        if ratings.signals[event] >= 0:
            ratings.actions[event] = myopic_action(
                settings.model, settings.chances, ratings.signals[event]
            )
        memory.actions[slot] = ratings.actions[event]
        _learn(settings, memory, slot, beliefs[POOLED])


@bare_kernel
def weigh_again(settings: FlowSettings, memory: FlowState) -> None:
    """Start from the prior, and work out the evidence of the remembered ratings anew."""
    ratings, pooled = memory.counts[RATINGS], memory.beliefs[POOLED]
    used = min(ratings, settings.history)
    _copy(settings.log_prior, pooled)
    for rating in range(ratings - used, ratings):
        slot = rating % settings.history
        memory.forgotten[slot] = 0
        _copy(settings.log_prior, memory.older[slot])
        _fuse(settings, memory, slot, used)
        _learn(settings, memory, slot, pooled)


@inner_kernel
def _forget(memory: FlowState, slot: int) -> None:
    """Free a slot. Its evidence lives on in the ratings that it reached."""
    word, bit = slot >> 6, 1 << (slot & 63)
    for later in range(len(memory.ids)):
        if memory.ancestors[later, word] & bit:
            memory.ancestors[later, word] ^= bit
            memory.forgotten[later] += 1
            for i in range(memory.older.shape[1]):
                memory.older[later, i] += memory.evidence[slot, i]


@inner_kernel
def _look_up(read: Integers, memory: FlowState, seen: Hashes, slot: int, used: int) -> None:
    for word in range(len(read)):
        read[word] = 0
    for name in seen:
        found, age = slot, 0
        while age < used and memory.ids[found] != name:
            found, age = (found or used) - 1, age + 1
        if age == used or name == 0:
            memory.counts[UNKNOWN] += 1
        elif age == 0:
            memory.counts[SELF] += 1
        elif _has(read, found):
            memory.counts[REPEATED] += 1
        else:
            read[found >> 6] |= 1 << (found & 63)


@inner_kernel
def _inherit(settings: FlowSettings, memory: FlowState, slot: int, used: int) -> None:
    """A rating's ancestors are those of the ratings that its author read.

    Forgotten ones can no longer be told apart. Taking them from the one source that has most may
    leave some out, but counts none twice.
    """
    ancestors = memory.ancestors
    for word in range(len(settings.read)):
        ancestors[slot, word] = 0
    ancestors[slot, slot >> 6] = 1 << (slot & 63)
    best_source, most = 0, 0
    for source in range(used):
        if _has(settings.read, source):
            for word in range(len(settings.read)):
                ancestors[slot, word] |= ancestors[source, word]
            if memory.forgotten[source] > most:
                best_source, most = source, memory.forgotten[source]
    memory.forgotten[slot] = most
    _copy(memory.older[best_source] if most else settings.log_prior, memory.older[slot])
    if most:
        _let_change(settings, memory.older[slot])


@inner_kernel
def _fuse(settings: FlowSettings, memory: FlowState, slot: int, used: int) -> None:
    """Put the rater's fair belief in `memory.after[slot]`, and in `settings.chances`."""
    fair, ancestors = memory.after[slot], memory.ancestors[slot]
    _copy(memory.older[slot], fair)
    for earlier in range(used):
        if _has(ancestors, earlier) and earlier != slot:
            for i in range(len(fair)):
                fair[i] += memory.evidence[earlier, i]
    _normalise(fair, settings.chances)


@inner_kernel
def _report(settings: FlowSettings, memory: FlowState, slot: int, used: int) -> None:
    _copy(memory.after[slot], memory.beliefs[FAIR])
    naive, sources = memory.beliefs[NAIVE], 0
    _copy(settings.log_prior, naive)
    for source in range(used):
        if _has(settings.read, source):
            for i in range(len(naive)):
                naive[i] = memory.after[source, i] + (naive[i] if sources else 0.0)
            sources += 1
    memory.counts[READERS] += 1
    memory.counts[LATEST_UNACHIEVABLE] = not _is_achievable(settings, memory, slot, used)
    memory.counts[UNACHIEVABLE] += memory.counts[LATEST_UNACHIEVABLE]


@inner_kernel
def _is_achievable(settings: FlowSettings, memory: FlowState, slot: int, used: int) -> bool:
    """Whether A(j, n) = 0 implies w(j) = 0, solving T w = t from the newest rating back."""
    earlier, weighted = slot, 0
    for _ in range(used - 1):
        earlier = (earlier or used) - 1
        word, bit = earlier >> 6, 1 << (earlier & 63)
        if not memory.ancestors[slot, word] & bit:
            continue
        weight = 1
        for index in range(weighted):
            if memory.ancestors[settings.weighted_slots[index], word] & bit:
                weight -= settings.weights[index]
                weight += _PRIME if weight < 0 else 0
        if weight:
            if not _has(settings.read, earlier):
                return False
            settings.weighted_slots[weighted], settings.weights[weighted] = earlier, weight
            weighted += 1
    return True


@inner_kernel
def _learn(settings: FlowSettings, memory: FlowState, slot: int, pooled: Floats) -> None:
    """The social learning filter with P = I, just after `_fuse`."""
    likelihood, after = settings.work.likelihood, memory.after[slot]
    action = memory.actions[slot]
    action_likelihood(
        settings.model, settings.chances, action, likelihood, settings.work.leads_there
    )
    # Scaled so that a herd's rating, or an impossible one, adds exactly nothing.
    largest = LEAST_CHANCE
    for i in range(len(after)):
        largest = max(largest, likelihood[i])
    _let_change(settings, pooled)
    for i in range(len(after)):
        memory.evidence[slot, i] = math.log(max(likelihood[i], LEAST_CHANCE) / largest)
        after[i] += memory.evidence[slot, i]
        pooled[i] += memory.evidence[slot, i]


@inner_kernel
def _let_change(settings: FlowSettings, belief: Floats) -> None:
    """π ← P′π. Without it, a long past would outweigh a change for as long again."""
    if settings.can_change:
        _normalise(belief, settings.chances)
        predict(settings.model, settings.chances, settings.work.predicted)
        for i in range(len(belief)):
            belief[i] = math.log(max(settings.work.predicted[i], LEAST_CHANCE))


@inner_kernel
def _normalise(belief: Floats, chances: Floats) -> None:
    """Shift a log belief so that its largest entry is 0, and write out its probabilities."""
    largest, total = -math.inf, 0.0
    for i in range(len(belief)):
        largest = max(largest, belief[i])
    for i in range(len(belief)):
        belief[i] -= largest
        chances[i] = math.exp(belief[i])
        total += chances[i]
    for i in range(len(belief)):
        chances[i] /= total


@inner_kernel
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@inline_kernel
def _has(bits: Integers, slot: int) -> bool:
    return bool((bits[slot >> 6] >> (slot & 63)) & 1)
