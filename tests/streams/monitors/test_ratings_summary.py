import numpy as np
import pytest

from crowdshift.streams.events.scale import Scale
from crowdshift.streams.monitors.ratings.summary import summarise

FILM, SPLIT = [0.04, 0.09, 0.25, 0.40, 0.22], [0.13, 0.09, 0.12, 0.22, 0.44]
WHOLE_STARS = [0, 0, 0, 0, 0, 0.25, 0, 0.5, 0, 0.25]


@pytest.mark.parametrize(
    ("scale", "before", "after", "sentence"),
    [
        ("0:1", [0.15, 0.85], [0.88, 0.12], "Share of positive ratings fell from 85% to 12%"),
        ("0:1", [0.999, 0.001], [0.996, 0.004], "Share of positive ratings rose from 0.1% to 0.4%"),
        (
            "1:5",
            FILM,
            [0, 0, 0.1, 0.3, 0.6],
            "Mean rating rose from 3.7 to 4.5; 5-star share 22% to 60%",
        ),
        (
            "-10:10:10",
            [0.1, 0.2, 0.7],
            [0.6, 0.2, 0.2],
            "Mean rating fell from 6.0 to -4.0; share rated -10 went from 10% to 60%",
        ),
        (
            "1:5",
            FILM,
            SPLIT,
            "Ratings split, with the mean near 3.8; "
            "1-star share 4% to 13%, 5-star share 22% to 44%",
        ),
        (
            "1:5",
            SPLIT,
            FILM,
            "Ratings drew together, with the mean near 3.7; 4-star share 22% to 40%",
        ),
        (
            "0.5:5",
            WHOLE_STARS,
            [0.6, 0, 0, 0, 0, 0.1, 0, 0.2, 0, 0.1],
            "Mean rating fell from 4.0 to 1.9; 0.5-star share 0% to 60%",
        ),
    ],
)
def test_wording(scale, before, after, sentence):
    assert summarise(np.array(before), np.array(after), Scale.parse(scale)) == sentence


def test_a_sentence_never_contradicts_the_mean():
    random = np.random.default_rng(0)
    for text in ["1:5", "0.5:5", "-1:1", "1:2", "0:100", "0:1:0.1"] * 100:
        scale = Scale.parse(text)
        before, after = random.dirichlet(np.full(scale.levels, 0.3), 2)
        sentence = summarise(before, after, scale)
        assert ("rose" if (after - before) @ scale.values < 0 else "fell") not in sentence
        assert "nan" not in sentence
