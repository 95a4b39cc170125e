import numpy as np
import pytest

import crowdshift


@pytest.mark.parametrize(
    ("column", "words", "edges"),
    [
        ("event", ("link", "link", "unlink"), 1),
        ("type", ("Follow", "follow", "unfollow"), 1),
        ("action", ("add", "add", "remove"), 1),
        ("type", ("mail", "chat", "mail"), 2),
    ],
)
def test_a_column_of_additions_and_removals_is_known_by_its_words(tmp_path, column, words, edges):
    rows = (
        f"{ends},{word},{time}\n"
        for time, (ends, word) in enumerate(zip(("a,b", "b,c", "a,b"), words, strict=True))
    )
    (tmp_path / "links.csv").write_text(f"source,target,{column},time\n{''.join(rows)}")
    assert crowdshift.scan(tmp_path / "links.csv").state("graph", "all")["edges"] == edges


def test_an_alarm_on_samples_of_high_degrees_gives_the_true_means():
    random = np.random.default_rng(0)
    samples = [random.poisson(150 if time < 500 else 200, 20).tolist() for time in range(600)]
    alarm, *_ = crowdshift.Watcher().update(
        {"kind": "graph", "key": "g", "time": time, "op": "sample", "degrees": degrees}
        for time, degrees in enumerate(samples)
    )
    assert (alarm.before, alarm.after) == pytest.approx((150, 200), rel=0.05)
