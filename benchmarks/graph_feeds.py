"""Graph feeds that owe nothing to the duplication model, for the studies and the tests."""

import numpy as np
import pyarrow as pa

from crowdshift.producers.simulators.base import START
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.times import DAY, SECOND


def batch_of(events, times=None, key="network"):
    """From tuples (op, node), (op, node, other) or ("join", node, neighbors)."""
    ends = [event[2] if len(event) > 2 else None for event in events]
    return Batch.of(
        kind="graph",
        key=key,
        time=START + SECOND * np.arange(len(events)) if times is None else times,
        op=[event[0] for event in events],
        node=[str(event[1]) for event in events],
        other=[None if end is None or isinstance(end, list) else str(end) for end in ends],
        neighbors=[list(map(str, end)) if isinstance(end, list) else None for end in ends],
    )


def random_links(random, nodes, count):
    return random.integers(nodes, size=(count, 2)).tolist()


def loaded_as_joins(random, nodes, degree):
    """A random graph whose nodes each name their earlier neighbours."""
    earlier = [[] for _ in range(nodes)]
    for link in random_links(random, nodes, nodes * degree // 2):
        earlier[max(link)].append(min(link))
    return [("join", node, neighbors) for node, neighbors in enumerate(earlier)]


def as_links(joins):
    return [("link", node, other) for _, node, neighbors in joins for other in neighbors]


def preferential_growth(random, links_each):
    """Node i + 1 links to `links_each[i]` nodes, drawn in proportion to their degrees."""
    ends, events = [0], [("join", 0, [])]
    for node, count in enumerate(links_each, start=1):
        neighbors = sorted({ends[int(draw * len(ends))] for draw in random.random(count)})
        ends += [*neighbors, *[node] * len(neighbors)]
        events.append(("join", node, neighbors))
    return events


def rewiring(random, nodes, targets):
    """Random links come and go, so that there are about `targets[i]` at step i."""
    links = random_links(random, nodes, targets[0])
    events = [("link", *link) for link in links]
    for target, link in zip(targets, random_links(random, nodes, len(targets)), strict=True):
        if random.random() * (target + len(links)) < target:
            links.append(link)
            events.append(("link", *link))
        else:
            place = int(random.random() * len(links))
            links[place], links[-1] = links[-1], links[place]
            events.append(("unlink", *links.pop()))
    return events


def messages(random, people, daily):
    """About `daily[i]` messages on day i, in bursts, few at night and a third at weekends."""
    hours = np.arange(24 * len(daily))
    rates = np.repeat(daily, 24) / 24 * (1 + 0.9 * np.sin(hours * np.pi / 12))
    rates *= np.where(hours // 24 % 7 < 5, 1, 1 / 3) * random.gamma(2, 1 / 2, len(hours))
    hour = np.repeat(hours, random.poisson(rates))
    times = START + np.sort((hour + random.random(len(hour))) * DAY / 24).astype(np.int64)
    activity = random.pareto(2.5, people) + 0.1
    ends = random.choice(people, (2, len(times)), p=activity / activity.sum())
    node, other = (pa.array(end) for end in ends)
    return Batch.of(kind="graph", key="network", time=times, op="link", node=node, other=other)
