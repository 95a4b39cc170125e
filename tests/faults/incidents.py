"""Reviews that make incidents, and the comparison of a service's incidents with a scan's."""

from crowdshift.producers.simulators import simulate

SAMPLED = ("terms", "segments", "examples")
"""These come from a sample of events, and are exact while their engine's texts fit a checkpoint."""


def reviews(seed):
    """Three apps' reviews: a bad version that is mended, a bad week in a small country, and a bad
    version that stays.
    """
    return simulate("ratings", seed=seed, events=12_000, keys=3, reviews=True, changing=1)


def instalments(events, number):
    """So many parts, one for each fault. Any number of faults then meets texts that still fit."""
    events = list(events)
    return [
        events[len(events) * n // number : len(events) * (n + 1) // number] for n in range(number)
    ]


def incident_differences(expected, held, is_crowded=lambda key: False):
    """Where the incident lines that services hold differ from those of a scan.

    A key `is_crowded` if its engine has more texts than a checkpoint has room for.
    """
    found = {incident["id"]: incident for incident in held}
    if len(found) < len(held):
        yield f"{len(held) - len(found)} incidents are held twice"
    for incident in expected:
        name = f"incident {incident['id']} of {incident['key']}"
        if not (other := found.pop(incident["id"], None)):
            yield f"{name} is missing"
            continue
        thinned = SAMPLED if is_crowded(incident["key"]) else ()
        for field, value in incident.items():
            if field not in thinned and other[field] != value:
                yield f"{name}: {field} is {other[field]!s:.80}, not {value!s:.80}"
    for incident in found.values():
        yield f"incident {incident['id']} of {incident['key']} is not one of scan's"


def incident_figures(incidents):
    """How many there are of the kinds that a comparison should include."""
    return {
        "incidents": len(incidents),
        "ended incidents": sum(bool(each["ended"]) for each in incidents),
        "incidents with terms": sum(bool(each["terms"]) for each in incidents),
        "incidents of a segment": sum(bool(each["segment"]) for each in incidents),
    }
