"""The weights of the fair rating algorithm, exactly and for a whole graph."""

from collections.abc import Iterable


def fair_rating_weights(seen: Iterable[Iterable[int]]) -> list[int]:
    """w = T⁻¹t for the last rating, where `seen[n]` lists the ratings that rater n had read.

    With l the log belief after each rating, the last rater's fair log belief is
    Σ w(m) l(m) + (1 − Σw) log π0. It is achievable if w is 0 at each rating that they had not read.
    Weights can grow exponentially, so they are Python's unbounded integers.

    >>> fair_rating_weights([[], [], [0, 1], [0, 1], [0, 1, 2, 3]])
    [-1, -1, 1, 1]
    """
    # Column n of the transitive closure T, as the bits of an integer.
    closure: list[int] = []
    for rating, read in enumerate(seen):
        column = 1 << rating
        for earlier in read:
            if earlier not in range(rating):
                raise ValueError(f"rating {rating} can only have seen earlier ones, not {earlier}")
            column |= closure[int(earlier)]
        closure.append(column)
    if not closure:
        raise ValueError("seen must have an entry for at least one rating")
    last = closure.pop()
    # T is triangular with ones on its diagonal, so back-substitution needs no division.
    weights: dict[int, int] = {}
    for rating in reversed(range(len(closure))):
        counted = sum(weight for later, weight in weights.items() if closure[later] >> rating & 1)
        if missing := (last >> rating & 1) - counted:
            weights[rating] = missing
    return [weights.get(rating, 0) for rating in range(len(closure))]
