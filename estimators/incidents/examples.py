"""A few short texts that are typical of an incident."""

import re
from collections.abc import Sequence

import numpy as np

from crowdshift.estimators.incidents.growth import Comparison
from crowdshift.estimators.incidents.terms import GrownTerm
from crowdshift.estimators.incidents.words import lower
from crowdshift.jit.decorators import Floats

MOST_EXAMPLES = 3
LONGEST_EXAMPLE = 200
"""Characters, or half as many in Chinese and Japanese, which say twice as much in each."""
_SHORTLIST = 30
_SENTENCE_END = re.compile(r"[.!?…؟।]+[\"”)]?\s+|[。！？]+")
_PAUSE = re.compile(r"[\s，、；]")
_IDEOGRAPH = re.compile("[\u3040-\u9fff]")


def typical_examples(
    texts: Comparison, during: Sequence[str], terms: Sequence[GrownTerm]
) -> list[tuple[int, str]]:
    """Up to three unlike texts that lean the incident's way and hold its best terms.

    Returns each one's index in `during`, and the part of it to show.
    """
    first = len(texts.during) - len(during)
    holds = np.zeros((len(during), len(terms)))
    for column, term in enumerate(terms):
        holds[term.during, column] = 1
    weights = np.array([term.score / terms[0].score for term in terms])
    eligible = (texts.leaning & texts.counted & (texts.lengths > 0))[first:]
    if (eligible & holds.any(1)).any():
        eligible &= holds.any(1)

    sizes = np.array([len(text) if text.isascii() else len(text.encode()) / 1.5 for text in during])
    # Best is a sentence or two, which can be shown whole.
    fit = np.minimum(sizes / 60, 1) * np.where(sizes > LONGEST_EXAMPLE, 120 / (sizes + 1), 1)
    merit = eligible * fit * (_typicality(texts)[first:] + 0.01)
    examples: list[tuple[int, str]] = []
    while len(examples) < MOST_EXAMPLES:
        scores = merit * (0.1 + np.sqrt((holds * weights).sum(1)))
        if terms and not examples and (merit * holds[:, 0]).any():
            scores *= holds[:, 0]
        for index in np.argsort(-scores, kind="stable")[:_SHORTLIST].tolist():
            if not merit[index]:
                return examples
            merit[index] = 0
            held = [terms[column].term for column in np.flatnonzero(holds[index]).tolist()]
            shown = excerpt(during[index], held[0] if held else "")
            if not any(_alike(shown, other) for _, other in examples):
                examples.append((index, shown))
                # The next example should add something.
                weights = weights * (1 - 0.5 * holds[index])
                break
        else:
            break
    return examples


def excerpt(text: str, term: str = "") -> str:
    """A text, or if it is long, the sentences from the one that holds `term`. Cuts show as "…".

    >>> excerpt("I have been here for years. " * 9 + "Now it crashes. Fix it.", "crashes")
    '… Now it crashes. Fix it.'
    """
    text = " ".join(text.split())
    room = LONGEST_EXAMPLE // (2 if len(_IDEOGRAPH.findall(text)) > len(text) / 2 else 1)
    if len(text) <= room:
        return text
    found = re.search(rf"\b{re.escape(term)}\b", lower(text)) if term else None
    at = min(found.start() if found else max(lower(text).find(term), 0), len(text) - 1)
    ends = [match.end() for match in _SENTENCE_END.finditer(text)]
    start = max((end for end in ends if end <= at), default=0) if at > room / 2 else 0
    if at - start > 0.7 * room:
        pause = _PAUSE.search(text, at - room // 3, at)
        start = pause.end() if pause else at - room // 3
    opening, last = "… " * bool(start), start + room - 4
    if len(text) <= last:
        return opening + text[start:]
    least = max(at + len(term), start + room // 4)
    pauses = [match.start() for match in _PAUSE.finditer(text, least, last)]
    stop = max([end for end in ends if least <= end <= last] or pauses or [last])
    return f"{opening}{text[start:stop].rstrip()} …"


def _typicality(texts: Comparison) -> Floats:
    """The cosine between each text and the sum of the others; rarer words weigh more."""
    tokens, count = texts.tokens, len(texts.during)
    rarity = np.log1p(count / np.maximum(np.bincount(tokens.words), 1))
    chosen = (texts.during & texts.leaning & texts.counted)[tokens.texts]
    pairs = np.sort(tokens.texts[chosen] << 32 | tokens.words[chosen])
    pairs = pairs[np.diff(pairs, prepend=-1) != 0]
    owners, words = pairs >> 32, pairs & 0xFFFFFFFF
    weights = rarity[words]
    others = np.bincount(words, weights)[words] - weights
    norms = np.sqrt(np.bincount(owners, weights**2, count))
    cosines: Floats = np.bincount(owners, weights * others, count) / np.maximum(norms, 1e-9)
    return cosines / max(float(cosines.max()), 1e-9)


def _alike(one: str, other: str) -> bool:
    """Whether most of the shorter text's runs of four characters are in the other."""
    runs = [
        {text[i : i + 4] for i in range(max(len(text) - 3, 1))} for text in map(lower, (one, other))
    ]
    return len(runs[0] & runs[1]) > 0.7 * min(map(len, runs))
