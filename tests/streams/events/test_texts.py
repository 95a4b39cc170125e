import numpy as np
import pyarrow as pa
import pytest

from crowdshift.streams.events.texts import LONGEST_KEPT_TEXT, shortened


@pytest.mark.parametrize("long", [[], [0], [999], [3, 4, 500], range(0, 1000, 7)])
def test_only_long_texts_are_cut_wherever_they_stand(long):
    texts = np.random.default_rng(0).choice([None, "", "fine", "héllo"], 1001).tolist()
    for number, index in enumerate(long):
        texts[index + 1] = str(index) + "é" * (1200, 700)[number % 2]
    expected = [text and text[:LONGEST_KEPT_TEXT] for text in texts[1:]]
    assert shortened(pa.array(texts)[1:]).to_pylist() == expected
