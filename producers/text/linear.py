"""A trained scorer: a weight for each word and pair of words, kept as plain data."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from crowdshift.producers.text.cleaning import CleanedPost
from crowdshift.streams.errors import quote
from crowdshift.streams.events.sentiment import Confusion, read_language
from crowdshift.streams.monitors.tuning import Options

VERSION = 1
"""Of the saved form, and so of `terms_of` and of the tokens that it is given."""
_LEAST_KNOWN = 0.3


def _as_languages(names: object) -> object:
    if isinstance(names, str):
        names = names.split(",") if names else []
    if not isinstance(names, list | tuple):
        return names
    for name in names:
        if read_language(name) is None:
            raise ValueError(f"{quote(name)} is not a language tag, such as en")
    return tuple(map(read_language, names))


Languages = Annotated[tuple[str, ...], BeforeValidator(_as_languages)]


def terms_of(tokens: Sequence[str]) -> list[str]:
    """Each distinct token and pair of neighbours, in a fixed order."""
    return list(dict.fromkeys([*tokens, *map("_".join, pairwise(tokens))]))


def term_value(terms: int) -> float:
    """What each term of a post counts for, so that long posts do not outweigh short ones."""
    return 1 / math.sqrt(max(terms, 1))


def likeliest(negative: float, positive: float) -> float:
    """The label, from the log odds of each extreme against neutral."""
    return 0.0 if max(negative, positive) <= 0 else -1.0 if negative >= positive else 1.0


class LinearScorer(Options):
    """A multinomial logistic model of a post's label, in the form that `fit` saves."""

    version: int
    languages: Languages = ()
    """Those of the posts that it learnt from, if they said."""
    confusion: Confusion
    bias: tuple[float, float]
    terms: tuple[str, ...]
    """Each is a term and its two weights, negative and positive, with spaces between."""

    @cached_property
    def weights(self) -> dict[str, complex]:
        """Both weights of a term as one number, so that one `sum` adds up both."""
        weights = {}
        for line in self.terms:
            try:
                term, negative, positive = line.split(" ")
                weights[term] = weight = complex(float(negative), float(positive))
                if not abs(weight) < 1e6:
                    raise ValueError
            except (ValueError, OverflowError):
                raise ValueError(f"terms: {quote(line)} is not a term and two weights") from None
        return weights

    def score(self, post: CleanedPost) -> float | None:
        """Label a post. None if so few words are known that the language must be another.

        With n known terms, the log odds against neutral are bias + Σ weight / √n.
        """
        weights, words = self.weights, post.words
        known = sum(map(weights.__contains__, words))
        if known < _LEAST_KNOWN * len(words) and (len(words) > 3 or not known):
            return None
        found = [weights[term] for term in terms_of(post.tokens) if term in weights]
        odds = complex(*self.bias) + sum(found) * term_value(len(found))
        return likeliest(odds.real, odds.imag)

    @model_validator(mode="before")
    @classmethod
    def _check_version(cls, saved: Any) -> Any:
        if isinstance(saved, dict) and saved.get("version", VERSION) != VERSION:
            raise ValueError(
                f"this release reads version {VERSION}, not {quote(saved['version'])}; "
                "upgrade Crowdshift, or run fit again"
            )
        return saved

    @model_validator(mode="after")
    def _check_terms(self) -> Self:
        if not self.weights:
            raise ValueError("terms: there are none")
        return self
