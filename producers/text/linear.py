"""A trained scorer: two weights for each feature of a post, kept as plain data."""

import math
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from crowdshift.producers.text.cleaning import CleanedPost
from crowdshift.producers.text.features import Features, features_of
from crowdshift.streams.errors import quote
from crowdshift.streams.events.sentiment import Confusion, read_language
from crowdshift.streams.monitors.tuning import Options

VERSION = 2
"""Of the saved form. A term is a hash from `features_of`; in version 1, a word or a pair."""
_FEW_WORDS = 3
"""So short a post is scored if anything in it is known."""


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


def likeliest(negative: float, positive: float) -> float:
    """The label, from the log odds of each extreme against neutral."""
    return 0.0 if max(negative, positive) <= 0 else -1.0 if negative >= positive else 1.0


class LinearScorer(Options):
    """A multinomial logistic model of a post's label, in the form that `fit` saves."""

    version: int
    languages: Languages = ()
    """Those of the posts that it learnt from, if they said."""
    confusion: Confusion
    least_known: float = Field(0.3, ge=0, le=1)
    """A post with a smaller share of known terms must be in another language."""
    bias: tuple[float, float]
    terms: tuple[str, ...]
    """Each is a term and its two weights, negative and positive, with spaces between."""

    @cached_property
    def weights(self) -> dict[str | int, complex]:
        """Both weights of a term as one number, so that one `sum` adds up both."""
        weights: dict[str | int, complex] = {}
        for line in self.terms:
            try:
                term, negative, positive = line.split(" ")
                weight = complex(float(negative), float(positive))
                weights[term if self.version == 1 else int(term)] = weight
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
        if self.version == 1:
            known = sum(map(weights.__contains__, words))
            foreign = known < self.least_known * len(words)
            terms = dict.fromkeys([*post.tokens, *map("_".join, pairwise(post.tokens))])
            found = [weights[term] for term in terms if term in weights]
        else:
            features = features_of(post)
            known = bool(share := self.known_share(features))
            foreign = share < self.least_known
            found = [weights[term] for term in features.every if term in weights]
        if not known or (foreign and len(words) > _FEW_WORDS):
            return None
        odds = complex(*self.bias) + sum(found) * (1 / math.sqrt(len(found)))
        return likeliest(odds.real, odds.imag)

    def known_share(self, features: Features) -> float:
        """The share of a post's words and their pieces that have weights."""
        spelling = features.spelling
        return sum(map(self.weights.__contains__, spelling)) / max(len(spelling), 1)

    @model_validator(mode="before")
    @classmethod
    def _check_version(cls, saved: Any) -> Any:
        if isinstance(saved, dict) and saved.get("version", VERSION) not in (1, VERSION):
            raise ValueError(
                f"this release reads versions 1 and {VERSION}, not {quote(saved['version'])}; "
                "upgrade Crowdshift, or run fit again"
            )
        return saved

    @model_validator(mode="after")
    def _check_terms(self) -> Self:
        if not self.weights:
            raise ValueError("terms: there are none")
        return self
