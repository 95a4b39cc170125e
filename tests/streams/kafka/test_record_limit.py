from crowdshift.streams.kafka.record_limit import LARGEST_RECORD, REMEMBERED_SECONDS, RecordLimit


def test_a_refusal_lowers_the_sizes_for_a_while():
    now = [0.0]
    limit = RecordLimit("any", lambda: now[0])
    limit.note_refusal(1_000)
    limit.note_refusal(5_000)
    assert (limit.target, limit.ceiling) == (500, 999)
    now[0] += REMEMBERED_SECONDS
    assert limit.target == limit.ceiling == LARGEST_RECORD
