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

# Places in `Memory.counts` and `Memory.beliefs`. Saved state depends on them.
RATINGS, READERS, UNACHIEVABLE, LATEST_UNACHIEVABLE, UNKNOWN, REPEATED, SELF = range(7)
FAIR, NAIVE, POOLED = range(3)

# Stands for a probability of 0, so that ratings which contradict each other still give a belief.
LEAST_CHANCE = 1e-300
# Weights are kept modulo this. Wrapping at 2⁶⁴ would not do: they are often powers of 2.
_PRIME = 2**61 - 2373


class Memory(NamedTuple):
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


class Rules(NamedTuple):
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


class Arrivals(NamedTuple):
    ids: Hashes
    actions: Integers
    signals: Integers
    """-1, or a simulated rater's signal: their action is then chosen and written to `actions`."""
    seen_bounds: Integers
    seen: Hashes
    """Rater i had read `seen[seen_bounds[i]:seen_bounds[i + 1]]`."""


@bare_kernel
def take_ratings(rules: Rules, memory: Memory, arrivals: Arrivals, first: int, stop: int) -> None:
    """The monograph's Protocol 1, for each of these arrivals. `memory` must have room for them."""
    counts, beliefs = memory.counts, memory.beliefs
    for event in range(first, stop):
        slot = counts[RATINGS] % rules.history
        if counts[RATINGS] >= rules.history:
            _forget(memory, slot)
        counts[RATINGS] += 1
        used = min(counts[RATINGS], rules.history)
        memory.ids[slot] = arrivals.ids[event]
        seen = arrivals.seen[arrivals.seen_bounds[event] : arrivals.seen_bounds[event + 1]]
        _look_up(rules.read, memory, seen, slot, used)
        _inherit(rules, memory, slot, used)
        _fuse(rules, memory, slot, used)
        if len(seen):
            _report(rules, memory, slot, used)
        if arrivals.signals[event] >= 0:
            arrivals.actions[event] = myopic_action(
                rules.model, rules.chances, arrivals.signals[event]
            )
        memory.actions[slot] = arrivals.actions[event]
        _learn(rules, memory, slot, beliefs[POOLED])


@bare_kernel
def weigh_again(rules: Rules, memory: Memory) -> None:
    """Start from the prior, and work out the evidence of the remembered ratings anew."""
    ratings, pooled = memory.counts[RATINGS], memory.beliefs[POOLED]
    used = min(ratings, rules.history)
    _copy(rules.log_prior, pooled)
    for rating in range(ratings - used, ratings):
        slot = rating % rules.history
        memory.forgotten[slot] = 0
        _copy(rules.log_prior, memory.older[slot])
        _fuse(rules, memory, slot, used)
        _learn(rules, memory, slot, pooled)


@inner_kernel
def _forget(memory: Memory, slot: int) -> None:
    """Free a slot. Its evidence lives on in the ratings that it reached."""
    word, bit = slot >> 6, 1 << (slot & 63)
    for later in range(len(memory.ids)):
        if memory.ancestors[later, word] & bit:
            memory.ancestors[later, word] ^= bit
            memory.forgotten[later] += 1
            for i in range(memory.older.shape[1]):
                memory.older[later, i] += memory.evidence[slot, i]


@inner_kernel
def _look_up(read: Integers, memory: Memory, seen: Hashes, slot: int, used: int) -> None:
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
def _inherit(rules: Rules, memory: Memory, slot: int, used: int) -> None:
    """A rating's ancestors are those of the ratings that its author read.

    Forgotten ones can no longer be told apart. Taking them from the one source that has most may
    leave some out, but counts none twice.
    """
    ancestors = memory.ancestors
    for word in range(len(rules.read)):
        ancestors[slot, word] = 0
    ancestors[slot, slot >> 6] = 1 << (slot & 63)
    richest, most = 0, 0
    for source in range(used):
        if _has(rules.read, source):
            for word in range(len(rules.read)):
                ancestors[slot, word] |= ancestors[source, word]
            if memory.forgotten[source] > most:
                richest, most = source, memory.forgotten[source]
    memory.forgotten[slot] = most
    _copy(memory.older[richest] if most else rules.log_prior, memory.older[slot])
    if most:
        _let_change(rules, memory.older[slot])


@inner_kernel
def _fuse(rules: Rules, memory: Memory, slot: int, used: int) -> None:
    """Put the rater's fair belief in `memory.after[slot]`, and in `rules.chances`."""
    fair, ancestors = memory.after[slot], memory.ancestors[slot]
    _copy(memory.older[slot], fair)
    for earlier in range(used):
        if _has(ancestors, earlier) and earlier != slot:
            for i in range(len(fair)):
                fair[i] += memory.evidence[earlier, i]
    _normalise(fair, rules.chances)


@inner_kernel
def _report(rules: Rules, memory: Memory, slot: int, used: int) -> None:
    _copy(memory.after[slot], memory.beliefs[FAIR])
    naive, sources = memory.beliefs[NAIVE], 0
    _copy(rules.log_prior, naive)
    for source in range(used):
        if _has(rules.read, source):
            for i in range(len(naive)):
                naive[i] = memory.after[source, i] + (naive[i] if sources else 0.0)
            sources += 1
    memory.counts[READERS] += 1
    memory.counts[LATEST_UNACHIEVABLE] = not _is_achievable(rules, memory, slot, used)
    memory.counts[UNACHIEVABLE] += memory.counts[LATEST_UNACHIEVABLE]


@inner_kernel
def _is_achievable(rules: Rules, memory: Memory, slot: int, used: int) -> bool:
    """Whether A(j, n) = 0 implies w(j) = 0, solving T w = t from the newest rating back."""
    earlier, weighted = slot, 0
    for _ in range(used - 1):
        earlier = (earlier or used) - 1
        word, bit = earlier >> 6, 1 << (earlier & 63)
        if not memory.ancestors[slot, word] & bit:
            continue
        weight = 1
        for index in range(weighted):
            if memory.ancestors[rules.weighted_slots[index], word] & bit:
                weight -= rules.weights[index]
                weight += _PRIME if weight < 0 else 0
        if weight:
            if not _has(rules.read, earlier):
                return False
            rules.weighted_slots[weighted], rules.weights[weighted] = earlier, weight
            weighted += 1
    return True


@inner_kernel
def _learn(rules: Rules, memory: Memory, slot: int, pooled: Floats) -> None:
    """The social learning filter with P = I, just after `_fuse`."""
    likelihood, after = rules.work.likelihood, memory.after[slot]
    action = memory.actions[slot]
    action_likelihood(rules.model, rules.chances, action, likelihood, rules.work.leads_there)
    # Scaled so that a herd's rating, or an impossible one, adds exactly nothing.
    largest = LEAST_CHANCE
    for i in range(len(after)):
        largest = max(largest, likelihood[i])
    _let_change(rules, pooled)
    for i in range(len(after)):
        memory.evidence[slot, i] = math.log(max(likelihood[i], LEAST_CHANCE) / largest)
        after[i] += memory.evidence[slot, i]
        pooled[i] += memory.evidence[slot, i]


@inner_kernel
def _let_change(rules: Rules, belief: Floats) -> None:
    """π ← P′π. Without it, a long past would outweigh a change for as long again."""
    if rules.can_change:
        _normalise(belief, rules.chances)
        predict(rules.model, rules.chances, rules.work.predicted)
        for i in range(len(belief)):
            belief[i] = math.log(max(rules.work.predicted[i], LEAST_CHANCE))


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
