from tests.faults.incidents import incident_differences

SCANNED = {"id": "1", "key": "k", "peak": 1.5, "terms": ["dark"], "segments": [], "examples": []}


def test_the_comparison_finds_each_kind_of_difference():
    def differences(*held):
        return list(incident_differences([SCANNED], held))

    assert differences(SCANNED) == []
    assert differences(SCANNED | {"peak": 1.6}) == ["incident 1 of k: peak is 1.6, not 1.5"]
    assert differences(SCANNED | {"terms": []}) == ["incident 1 of k: terms is [], not ['dark']"]
    assert differences(SCANNED, SCANNED) == ["1 incidents are held twice"]
    assert differences(SCANNED | {"id": "2"}) == [
        "incident 1 of k is missing",
        "incident 2 of k is not one of scan's",
    ]


def test_a_crowded_key_may_differ_in_its_explanation_alone():
    held = SCANNED | {"peak": 1.6, "terms": [], "examples": ["Too bright."]}
    found = incident_differences([SCANNED], [held], is_crowded=lambda key: key == "k")
    assert list(found) == ["incident 1 of k: peak is 1.6, not 1.5"]
