"""A flow of ratings whose authors had each read some of the earlier ones."""

from collections.abc import Iterable
from operator import index
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowdshift.estimators.reputation import kernels
from crowdshift.estimators.reputation.kernels import CitingRatings, FlowSettings, FlowState
from crowdshift.estimators.social_learning.model import SocialLearningModel, checked_actions
from crowdshift.jit.decorators import Floats, Integers

HISTORY = 256
_LONGEST_HISTORY = 16_384
# The fields of `FlowState` that come before those with a row for each slot.
_KEY_FIELDS = 2


def flow_settings(model: SocialLearningModel, history: int = HISTORY) -> FlowSettings:
    """Prepare a model for the kernels, for flows that remember `history` ratings."""
    costs = model.arrays.costs
    # Logarithms blur an exact tie between actions. This slope sends it to the lower, as ever.
    slope = 1e-11 * np.ptp(costs) * np.arange(model.actions)[:, np.newaxis]
    return FlowSettings(
        model=model.arrays._replace(costs=costs + slope),
        log_prior=np.log(np.maximum(model.prior, kernels.LEAST_CHANCE)),
        can_change=not np.array_equal(model.transition, np.eye(model.states)),
        history=history,
        work=model.workspace(),
        chances=np.empty(model.states),
        read=np.zeros(-(-history // 64), np.int64),
        weighted_slots=np.zeros(history, np.int64),
        weights=np.zeros(history, np.int64),
    )


class Flow:
    """One key's memory, which grows with its ratings until it holds a whole history."""

    __slots__ = ("memory",)

    def __init__(self, memory: FlowState) -> None:
        self.memory = memory

    @classmethod
    def start(cls, settings: FlowSettings) -> "Flow":
        by_state = np.zeros((0, len(settings.log_prior)))
        return cls(
            FlowState(
                counts=np.zeros(kernels.SELF + 1, np.int64),
                beliefs=np.tile(settings.log_prior, (kernels.POOLED + 1, 1)),
                ids=np.zeros(0, np.uint64),
                actions=np.zeros(0, np.int64),
                ancestors=np.zeros((0, len(settings.read)), np.int64),
                evidence=by_state,
                after=by_state,
                forgotten=np.zeros(0, np.int64),
                older=by_state,
            )
        )

    def take(self, settings: FlowSettings, ratings: CitingRatings, first: int, stop: int) -> None:
        """Apply the ratings from `first` up to `stop`, after making room for them."""
        slots = len(self.memory.ids)
        if (
            slots < settings.history
            and (needed := self.count(kernels.RATINGS) + stop - first) > slots
        ):
            slots = min(max(needed, 2 * slots), settings.history)
            grown = (_padded(part, slots) for part in self.memory[_KEY_FIELDS:])
            self.memory = FlowState._make((*self.memory[:_KEY_FIELDS], *grown))
        kernels.take_ratings(settings, self.memory, ratings, first, stop)

    def relabel(self, settings: FlowSettings, mapping: Integers) -> None:
        """Carry on under another model, in which action a is `mapping[a]`."""
        used = self.memory.actions[: self.count(kernels.RATINGS)]
        used[:] = mapping[used]
        kernels.weigh_again(settings, self.memory)

    def count(self, which: int) -> int:
        """One of the counts named in `kernels`, such as RATINGS."""
        return int(self.memory.counts[which])

    def belief(self, which: int) -> Floats:
        """(X,): the FAIR, NAIVE or POOLED belief, as probabilities."""
        logs = self.memory.beliefs[which]
        chances: Floats = np.exp(logs - logs.max())
        return chances / float(chances.sum())


def _padded(part: NDArray[Any], rows: int) -> NDArray[Any]:
    grown = np.zeros((rows, *part.shape[1:]), part.dtype)
    grown[: len(part)] = part
    return grown


class FairReputation:
    """Beliefs about a hidden state, from raters who had each read some of the earlier ratings.

    Args:
        model: the raters, and the X states.
        history: how many of the latest ratings are remembered. Beliefs are exact for a flow no
            longer than that.

    Ratings are numbered from 0. This is the monograph's example, with an uneven prior:

    >>> signals, costs = [[0.8, 0.2], [0.2, 0.8]], 1 - np.eye(2)
    >>> flow = FairReputation(SocialLearningModel(np.eye(2), signals, costs, prior=[0.7, 0.3]))
    >>> for action, seen in [(0, []), (1, []), (1, [0, 1]), (1, [0, 1]), (1, [0, 1, 2, 3])]:
    ...     flow.update(action, seen)
    >>> flow.fair_belief.round(6).tolist(), flow.naive_belief.round(6).tolist(), flow.achievable
    ([0.127273, 0.872727], [0.649445, 0.350555], True)
    """

    def __init__(self, model: SocialLearningModel, history: int = HISTORY) -> None:
        if not 2 <= index(history) <= _LONGEST_HISTORY:
            raise ValueError(f"history must be from 2 to {_LONGEST_HISTORY:,}, not {history}")
        self.model = model
        self._settings = flow_settings(model, index(history))
        self._flow = Flow.start(self._settings)

    def update(self, action: int, seen: Iterable[int] = ()) -> None:
        """Take in the next rating, whose author had read the ratings numbered in `seen`."""
        number, read = self._flow.count(kernels.RATINGS), list(seen)
        for earlier in read:
            if earlier not in range(number):
                raise ValueError(f"rating {number} can only have seen earlier ones, not {earlier}")
        ratings = CitingRatings(
            ids=np.array([number + 1], np.uint64),
            actions=checked_actions([action], self.model.actions),
            signals=np.array([-1]),
            seen_bounds=np.array([0, len(read)]),
            seen=np.array(read, np.uint64) + np.uint64(1),
        )
        self._flow.take(self._settings, ratings, 0, 1)

    @property
    def fair_belief(self) -> Floats:
        """(X,): P(state | the ratings that reached the latest rater who had read any)."""
        return self._flow.belief(kernels.FAIR)

    @property
    def naive_belief(self) -> Floats:
        """(X,): the product of the beliefs that this rater read, as if they were independent."""
        return self._flow.belief(kernels.NAIVE)

    @property
    def achievable(self) -> bool:
        """Whether the beliefs that this rater read were enough to work out the fair one."""
        return not self._flow.count(kernels.LATEST_UNACHIEVABLE)

    @property
    def pooled_belief(self) -> Floats:
        """(X,): P(state | every rating so far), with each counted once."""
        return self._flow.belief(kernels.POOLED)
