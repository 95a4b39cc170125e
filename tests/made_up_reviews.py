"""Reviews of words drawn at random, among which a test can plant its own."""

import itertools

import numpy as np

LATIN = ["".join(parts) for parts in itertools.product("bfgjkpvz", "aeiou", "lmnr", ["ix", "oq"])]
HAN = [chr(0x6C00 + 2 * index) + chr(0x7800 + 3 * index) for index in range(300)]
THAI = ["".join(parts) for parts in itertools.product("ขฆงฉชซฌญ", "ิีุู", "ฎฏฐฑฒณ")]


def reviews(seed, count, planted=(), share=0.0, words=LATIN, length=8):
    """`count` texts, of which `share` hold one of the `planted` phrases."""
    generator = np.random.default_rng(seed)
    odds = 1 / np.arange(3, 3 + len(words))
    drawn = generator.choice(words, (count, 2 * length), p=odds / odds.sum()).tolist()
    texts = []
    for index, row in enumerate(drawn):
        chosen = row[: generator.integers(length // 2, 2 * length)]
        if generator.random() < share:
            chosen.insert(generator.integers(len(chosen)), planted[index % len(planted)])
        texts.append((" " if words is LATIN else "").join(chosen))
    return texts
