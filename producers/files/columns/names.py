"""Weigh a column's name by its words, whatever their case and punctuation."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from crowdshift.producers.files.base.rows import Column

LONGEST_NAME, MOST_WORDS = 100, 12
TIER_COST, EXTRA_WORD_COST = 10, 6
_BRACKETED = r"\(.*\)|\[.*\]"


@lru_cache(maxsize=4096)
def normalise_name(name: str) -> str:
    """A column's name in lower case, without punctuation or what stands in brackets.

    >>> normalise_name("Star_Rating (1-5)")
    'starrating'
    """
    return re.sub(rf"{_BRACKETED}|[\W_]", "", name[:LONGEST_NAME].casefold())


@lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    """The words of a name, in lower case.

    >>> words_of("authorChannelID.value (raw)")
    ('author', 'channel', 'id', 'value')
    """
    spaced = re.sub(rf"{_BRACKETED}|(?<=[a-z])(?=[A-Z])", " ", name[:LONGEST_NAME])
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.casefold())[-MOST_WORDS:])


@dataclass(frozen=True)
class Role:
    """What a column can be for: the words that name it, and what its cells look like."""

    words: str
    """In tiers, best first, with `>` between. Any words, or none, may precede a `*`."""
    fillers: str = ""
    """Words that a name may have as well, such as the `id` of `product_id`."""
    against: str = ""
    """Words that rule a column out."""
    fit: Callable[[Sequence[str]], float] = bool
    """How well a sample of cells suits: 1 well, 0.5 doubtfully, 0 not at all."""
    unnamed: Callable[[Sequence[str]], float] | None = None
    """Whether the cells are evidence enough, under a name that says nothing."""
    plurals: bool = False
    nesting_cost: int = 100
    """For each level of JSON. A nested time or value is often about something else."""
    whole_path: bool = False
    """Whether the names above a nested field count too: `shop.id` is not the row's id."""

    def matches(self, column: Column) -> bool:
        """Whether the column is named for this role."""
        return self.cost(column) is not None

    def excludes(self, column: Column) -> bool:
        """Whether a word of the name rules the column out."""
        return not set(self.against.split()).isdisjoint(words_of(column.name))

    def cost(self, column: Column) -> int | None:
        """How far the name is from the role's best, from 0, or None if it is not of this role."""
        for start in range(1 if self.whole_path else len(column.path)):
            if (cost := self._cost(words_of(" ".join(column.path[start:])))) is not None:
                cost += self.nesting_cost * len(column.path[1:])
                return None if self.excludes(column) else cost
        return None

    @cached_property
    def _tiers(self) -> dict[str, int | None]:
        tiers = list(enumerate(self.words.split(">")))[::-1]
        telling = {word: tier for tier, words in tiers for word in words.split()}
        bare = {word.lstrip("*"): tier for word, tier in telling.items()}
        return {**dict.fromkeys(self.fillers.split()), **bare, **telling}

    def _cost(self, words: tuple[str, ...]) -> int | None:
        # The name is cut into known words afresh, so `productid` and `voted_up` are both found.
        for start in range(len(words) if "*" in self.words else 1):
            known = self._cut("".join(words[start:]), "*" if start else "") or []
            if tiers := [tier for word in known if (tier := self._tiers[word]) is not None]:
                return TIER_COST * min(tiers) + EXTRA_WORD_COST * (len(tiers) - 1)
        return None

    def _cut(self, text: str, mark: str = "", most: int = 5) -> list[str] | None:
        for end in range(min(len(text), 20) if most else 0, 0, -1):
            word = mark + text[:end]
            if word not in self._tiers and self.plurals:
                word = word.removesuffix("s")
            if word in self._tiers and (rest := self._cut(text[end:], "", most - 1)) is not None:
                return [word, *rest]
        return None if text else []
