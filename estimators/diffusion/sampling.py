"""Estimates from the three ways of sampling a network (§4.3).

A message is 1 if it is the one being counted, such as a positive post, and otherwise 0.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from crowdshift.estimators.diffusion.model import link_shares
from crowdshift.jit.decorators import Floats


def uniform_sampling_estimate(
    messages: ArrayLike, degrees: ArrayLike, population: Mapping[int, float]
) -> float:
    """z = Σ w(d) z(d): the share of links that lead to the message, from a sample of each degree.

    Args:
        messages: (N,), 1 or 0 for each sampled person.
        degrees: (N,), their degrees.
        population: the share of all people with each degree.

    >>> uniform_sampling_estimate([1, 0, 1], degrees=[1, 1, 3], population={1: 0.75, 3: 0.25})
    0.75
    """
    said, sampled = _paired(messages, degrees)
    estimate = 0.0
    for degree, weight in zip(sorted(population), link_shares(population), strict=True):
        if weight:
            if degree not in sampled:
                raise ValueError(f"the sample has nobody of degree {degree}")
            estimate += weight * said[sampled == degree].mean()
    return float(estimate)


def sentiment_moments(
    population: Mapping[int, float],
    infected: ArrayLike,
    message_chances: tuple[float, float],
    sample_sizes: ArrayLike,
) -> tuple[float, float]:
    """The mean and variance of `uniform_sampling_estimate`, given each degree's infected share.

    The monograph has a stray factor P(d) in the mean, and does not square the weights in the
    variance.

    Args:
        population: the share of people with each of D degrees.
        infected: (D,), the infected share, by rising degree.
        message_chances: the chance of the message from a susceptible and from an infected person.
        sample_sizes: (D,), the people sampled of each degree, or one number for all.
    """
    weights, (susceptible, adopter) = link_shares(population), message_chances
    sizes = np.asarray(sample_sizes, np.float64)
    chances = susceptible + (adopter - susceptible) * np.asarray(infected, np.float64)
    if not ((sizes > 0).all() and ((chances >= 0) & (chances <= 1)).all()):
        raise ValueError("sample sizes must be positive, and shares and chances from 0 to 1")
    return float(weights @ chances), float(weights**2 @ (chances * (1 - chances) / sizes))


def social_sampling_estimate(
    friend_messages: Sequence[ArrayLike], friend_degrees: Sequence[ArrayLike], chances: ArrayLike
) -> float:
    """The share of people with the message, from respondents who each report on all their friends.

    A friend of degree d can be reported by d people, and so counts 1/d.

    Args:
        friend_messages: for each of N respondents, a 1 or 0 for each friend.
        friend_degrees: those friends' degrees, in the same shape.
        chances: (N,), in proportion to each respondent's chance of being asked.
    """
    asked = np.asarray(chances, np.float64)
    if asked.shape != (len(friend_messages),) or len(asked) != len(friend_degrees):
        raise ValueError("each respondent needs friends' messages, their degrees and a chance")
    reports = [_paired(*each) for each in zip(friend_messages, friend_degrees, strict=True)]
    return respondent_driven_estimate(
        [message for said, _ in reports for message in said],
        [d * chance for (_, degrees), chance in zip(reports, asked, strict=True) for d in degrees],
    )


def respondent_driven_estimate(messages: ArrayLike, degrees: ArrayLike) -> float:
    """The share of people with the message, from a chain in which each recruits a friend.

    The chain meets people in proportion to their degree or, if links have weights, to their sum.

    Args:
        messages: (N,), 1 or 0 for each person met.
        degrees: (N,), their degrees or sums of weights.

    >>> respondent_driven_estimate([1, 0], degrees=[1, 3])
    0.75
    """
    said, visits = _paired(messages, degrees)
    if not len(said) or not (visits > 0).all():
        raise ValueError("the sample needs at least one message, and degrees and chances above 0")
    return float(np.average(said, weights=1 / visits))


def _paired(messages: ArrayLike, degrees: ArrayLike) -> tuple[Floats, Floats]:
    said, sampled = np.asarray(messages, np.float64), np.asarray(degrees, np.float64)
    if said.ndim != 1 or said.shape != sampled.shape or not np.isfinite([said, sampled]).all():
        raise ValueError("messages and degrees must be flat lists of numbers, equally long")
    return said, sampled
