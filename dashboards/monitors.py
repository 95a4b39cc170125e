"""The charts that are each monitor's own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from dashboards.parts import Chart
from dashboards.queries import Key

TRUTH = "truth (simulated data only)"

wide = partial(Chart, width=24)
half = partial(Chart, width=12)
share = partial(Chart, unit="percentunit", limits=(0, 1))
shares = partial(share, stacked=True)


@dataclass(frozen=True)
class MonitorCharts:
    """The parts of a key's dashboard that differ from one monitor to another."""

    subject: str
    error: str
    """What the tracking error is measured in."""
    estimate: Chart
    more: list[Chart]


def ratings(key: Key) -> MonitorCharts:
    return MonitorCharts(
        "How one key is rated.",
        "on the key's rating scale",
        wide(
            "Quality",
            "The quality that best explains the ratings, beside their plain mean.",
            {
                "estimated quality": key.line("estimate"),
                "mean rating since the last change": key.line("mean_rating"),
                TRUTH: key.line("truth"),
            },
            dashed=[TRUTH],
        ),
        [
            shares(
                "How sure the estimate is",
                "The probability of each level of quality. Level 1 is the worst.",
                {"level {{state}}": key.lines("belief", by="state")},
                width=12,
            ),
            half(
                "Herding",
                "Yes when this key's raters have been seen to copy each other, or a configured "
                "model says that they now would.",
                {"herding": key.line("herding")},
                unit="bool_yes_no",
                limits=(0, 1),
            ),
            habits(key),
        ],
    )


def habits(key: Key) -> Chart:
    return wide(
        "Habits",
        "What has been learnt of this crowd, and raises no alarm. Copying is a share of events; "
        "the others are moves of the mean.",
        {"{{habit}}": key.lines("habit", by="habit")},
    )


def sentiment(key: Key) -> MonitorCharts:
    spread = partial(key.line, "infected_link_probability")
    return MonitorCharts(
        "How one topic is spoken of.",
        "of the favourable share, from 0 to 1",
        share(
            "Favourable opinion",
            "The share of positive posts or, with a network model, the chance that a contact "
            "holds the opinion. Low and high bound its 90% interval.",
            {
                "estimate": spread(series="estimate"),
                "low": spread(series="low"),
                "high": spread(series="high"),
                "positive posts": key.line("label_share", label="positive"),
                TRUTH: spread(series="truth"),
            },
            width=24,
            dashed=["low", "high", TRUTH],
        ),
        [
            Chart(
                "Mean sentiment",
                "Of recent posts, from -1 (all negative) to 1 (all positive).",
                {"sentiment": key.line("estimate")},
                limits=(-1, 1),
            ),
            shares(
                "Mix of posts",
                "Each label's share of recent posts. Alarms watch this mix.",
                {"{{label}}": key.lines("label_share", by="label")},
            ),
            shares(
                "Level of support",
                "The probability that favourable opinion is low, middle or high or, with a "
                "model, that of each of its regimes.",
                {"{{regime}}": key.lines("regime_probability", by="regime")},
            ),
            habits(key),
        ],
    )


def volume(key: Key) -> MonitorCharts:
    return MonitorCharts(
        "How active one key is.",
        "in events a day",
        wide(
            "Events a day",
            "The count starts again every 24 hours, not at midnight, and on a usual day it "
            "climbs to the usual level, which is known after one whole day. Weekly or monthly "
            "counts show their whole interval, and so stand above it.",
            {"usual": key.line("estimate"), "so far this day": key.line("day_events")},
            dashed=["usual"],
        ),
        [
            wide(
                "Silence",
                "Time since the key's latest activity, and the gap that would be unusual. "
                "Passing it raises no silence if zeros are still reported (they are a fall), in "
                "a replay, or after our own downtime. A young or quiet key has no limit.",
                {
                    "quiet for": f"time() - {key.line('last_active_timestamp_seconds')}",
                    "unusual after": key.line("silence_limit_seconds"),
                },
                unit="s",
                dashed=["unusual after"],
            )
        ],
    )


def graph(key: Key) -> MonitorCharts:
    return MonitorCharts(
        "How the members of one community connect.",
        "as a distance between degree distributions",
        wide(
            "Links per member",
            "The estimated mean degree, beside the one observed: an exact count where the network "
            "is kept, and otherwise the plain mean of recent samples.",
            {
                "estimate": key.line("tracked_degree"),
                "observed": key.line("observed_degree"),
                TRUTH: key.line("truth"),
            },
            dashed=[TRUTH],
        ),
        [
            half(
                "Size",
                "Of the kept network. A key with only samples has none.",
                {"members": key.line("graph_nodes"), "links": key.line("graph_edges")},
            ),
            shares(
                "Members by number of links",
                "The degree distribution.",
                {"{{degree}}": key.lines("degree_share", by="degree")},
                width=12,
            ),
            share(
                "Copied links",
                "The chance that a newcomer links to a contact of their first contact.",
                {"chance": key.line("connection_probability")},
            ),
            Chart(
                "Dominance of hubs",
                "The power law's exponent among the best linked. Lower means bigger hubs.",
                {"tail exponent": key.line("tail_exponent")},
            ),
            Chart(
                "One large cluster",
                "Yes if a random network with these degrees would have a giant component.",
                {"expected": key.line("giant_component")},
                unit="bool_yes_no",
                limits=(0, 1),
            ),
        ],
    )


def game(key: Key) -> MonitorCharts:
    return MonitorCharts(
        "How the players of one repeated game behave.",
        "as a distance between mixes of joint actions",
        share(
            "The commonest joint action",
            "The share of rounds in which the players make their commonest combination of "
            "moves, beside a plain count of it in up to 63 latest rounds.",
            {"estimate": key.line("estimate"), "latest rounds": key.line("observed_share")},
            width=24,
        ),
        [
            Chart(
                "Payoffs",
                "Each player's recent payoff a round, for up to 16 players.",
                {"{{player}}": key.lines("average_payoff", by="player")},
            ),
            Chart(
                "Largest regret",
                "The most that a player would have gained a round by swapping one move for "
                "another. It needs the game's payoffs (--game).",
                {"regret": key.line("max_regret")},
            ),
            Chart(
                "Distance from equilibrium",
                "At 0, play is a correlated equilibrium: nobody gains by deviating. "
                "It needs the game's payoffs (--game), and at most 64 joint actions.",
                {"distance": key.line("equilibrium_distance")},
            ),
        ],
    )


def sensors(key: Key) -> MonitorCharts:
    return MonitorCharts(
        "What one network of sensors measures.",
        "in the units of a reading",
        wide(
            "Size of what is measured",
            "The length of the estimated vector, beside that of a plain least-squares fit to the "
            "latest readings. It can turn and keep its length, so see also each input's effect.",
            {
                "estimate": key.line("estimate"),
                "observed": key.line("observed_size"),
                TRUTH: key.line("truth"),
            },
            dashed=[TRUTH],
        ),
        [
            Chart(
                "Effect of each input",
                "The first 16 entries of the estimated vector.",
                {"input {{entry}}": key.lines("parameter", by="entry")},
            ),
            Chart("Sensors", "All that have reported so far.", {"sensors": key.line("sensors")}),
            share(
                "Sensors reporting",
                "The share that took part in recent rounds.",
                {"reporting": key.line("active_share")},
            ),
        ],
    )


MONITOR_CHARTS: Mapping[str, Callable[[Key], MonitorCharts]] = {
    charts.__name__: charts for charts in (ratings, sentiment, volume, graph, game, sensors)
}
