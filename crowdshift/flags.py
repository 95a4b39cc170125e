"""The commands and their flags. Values stay text here; `configuration.py` checks them."""

import argparse
import sys
from collections.abc import Sequence
from typing import NamedTuple

from crowdshift import __version__


class Flag(NamedTuple):
    """A command-line flag, which is also the name of a setting."""

    name: str
    value: str | None
    """How help shows its value; None for a switch."""
    help: str
    repeats: bool = False
    """Whether it may be given several times, each of which counts."""


SCORER = Flag("scorer", "MODULE:FUNCTION", "your own function from a post's text to its label")
COLUMNS = (
    Flag("kind", "KIND", "the kind of event, in a file that does not say"),
    Flag("key", "COLUMN,...", "the product, topic or community; with none, all rows are one key"),
    Flag("time", "COLUMN,...", "when it happened, whole or as year,month,day; none for row order"),
    Flag("value", "COLUMN", "the rating, a post's label, or a player's move"),
    Flag("text", "COLUMN", "a review's or post's text; without --value, posts' labels are ignored"),
    Flag("by", "COLUMN,...", "segments, such as version,country (default: usual names), or none"),
    SCORER,
    Flag("user", "COLUMN", "the author"),
    Flag("id", "COLUMN", "the event's own id; repeats are dropped"),
    Flag("node", "COLUMN", "one end of a link"),
    Flag("other", "COLUMN", "the other end of a link, or the other player's move"),
    Flag("players", "COLUMN,...", "each player's moves, in a table with a row a round"),
    Flag("terms", "TERM,...", "words, phrases or #hashtags; each is the key of the posts with it"),
    Flag("member", "NAME", "the file to read in a zip archive that holds several"),
    Flag("sheet", "NAME", "the sheet to read in a workbook, by name or number"),
    Flag("encoding", "NAME", "the text encoding, such as cp1251, where the file does not show it"),
    Flag("separator", "MARK", "what separates columns: a character, ::, tab or space"),
    Flag("date-order", "ORDER", "how to read 01/02/03: dmy, mdy or ymd"),
    Flag("decimal", "MARK", "the decimal mark, for a number such as 1,234: point or comma"),
    Flag("zone", "ZONE", "the zone of times with none or an unclear one: Asia/Tokyo or +09:00"),
    Flag("map", "WORD=N,...", "what your own words are worth, such as awful=1,great=5,0=skip"),
    Flag("rejects", "FILE", "write every bad row's place and cause here"),
)
SCALE = Flag("scale", "LOW:HIGH[:STEP]", "the rating scale (default: inferred)")
STEP = Flag("step", "E", "step size of the running estimates; smaller is smoother")
GAME = Flag("game", "FILE", "the game being played: JSON, Gambit .nfg, or a built-in's name")
TUNING = (
    SCALE,
    Flag("false-alarm-every", "N", "events of a steady key between false alarms (default 100000)"),
    STEP,
    GAME,
    Flag("link-lifetime", "TIME", "a graph's links lapse after this long, such as 14d, 12h or 30m"),
)
SIMULATION = (
    Flag("seed", "N", "the same seed gives the same events (default 0)"),
    Flag("events", "N", "events in all"),
    Flag("keys", "N", "keys that share them"),
)
SERVER = (
    Flag("port", "N", "port of the page and metrics (default 8750; 0 picks a free one)"),
    Flag("host", "ADDRESS", "address to listen on (default 127.0.0.1)"),
    Flag("private", None, "need the login (CROWDSHIFT_TOKEN) for all of the page and the API"),
    Flag("private-metrics", None, "need the login for /metrics"),
    Flag("pin", "KEY,...", "keys that always have series in the metrics"),
    Flag("metric-keys", "N", "keys of each monitor that have series (default 100)"),
)
SOURCE_SERVER = (
    Flag("port", "N", "serve live sources' metrics and probes on this port (default: none)"),
    SERVER[1],
)
KAFKA = (
    Flag("broker", "HOST:PORT", "Kafka's address; separate several with commas"),
    Flag("topic-prefix", "NAME", "names the topics and the consumer group (default crowdshift)"),
    Flag("partitions", "N", "partitions of topics that are still to be created (default 8)"),
    Flag("replicas", "N", "their replicas (default 3, or one on each broker if there are fewer)"),
    Flag("tls", None, "connect with TLS; any other --tls flag does so too"),
    Flag("tls-ca", "FILE", "the authority to trust, as PEM (default: the system's)"),
    Flag("tls-cert", "FILE", "a client certificate, as PEM"),
    Flag("tls-key", "FILE", "its key; CROWDSHIFT_TLS_KEY_PASSWORD unlocks it"),
    Flag("sasl-username", "NAME", "log in with SASL, and CROWDSHIFT_SASL_PASSWORD"),
    Flag("sasl-mechanism", "NAME", "PLAIN (default), SCRAM-SHA-256 or SCRAM-SHA-512"),
)
MAPPING = (
    Flag(
        "kind", "KIND", "the kind of event in --topics (default rating; sentiment for text alone)"
    ),
    Flag("key", "FIELD,...", "the product, topic or community, as a dotted path; none for one key"),
    Flag("time", "FIELD,...", "when it happened (default: the record's timestamp)"),
    Flag("value", "FIELD", "the rating, a post's label, or a count"),
    Flag("text", "FIELD", "a review's or post's text"),
    Flag("by", "FIELD,...", "segments, such as version,country"),
    Flag("user", "FIELD", "the author"),
    Flag("id", "FIELD", "the event's own id; repeats are dropped"),
    Flag("node", "FIELD", "one end of a link"),
    Flag("other", "FIELD", "the other end of a link"),
    *(flag for flag in COLUMNS if flag.name in ("date-order", "decimal", "zone", "map")),
    Flag("schema-registry", "URL", "read Avro with this Confluent schema registry"),
)
WORKER = (
    Flag("topics", "NAME,...", "topics of events, or your own records (default: PREFIX.events)"),
    Flag("share-topics", "WHEN", "split a topic among workers: auto (if keyed), always or never"),
    Flag("advertise-url", "URL", "where other workers reach this one (default: found by itself)"),
    Flag("session-seconds", "N", "a dead worker's partitions move after this long (default 10)"),
)
JSON = Flag("json", None, "write JSON Lines")
INCIDENTS = Flag("incidents", None, "print all incidents in place of alarms; with --json, as well")
TEXT_DAYS = Flag("text-days", "N", "days to keep texts (default 90; 0 keeps and sends none)")
TEXTS = (
    TEXT_DAYS,
    Flag("sample-megabytes", "N", "memory for recent texts and segments (default 128)"),
)
STATES = Flag("states", None, "also write the final state of each key")
REPORT = Flag("report", "FILE.html", "also write the incidents, alarms and charts as one page")
SECONDS = Flag("seconds", "N", "stop after this long (default: run until interrupted)")
OUTPUT = Flag("output", "FILE", "write here instead of to standard output")
PLOTS = Flag("output", "FOLDER", "where to save the plots (default: plots)")
STATE = Flag("state", "DIR", "keep state and cursors here, so that a restart loses nothing")
WEBHOOK = Flag("webhook", "URL", "post each alarm here as JSON, with retries")
WEBHOOK_AGE = Flag("webhook-max-age", "DURATION", "skip history: post no alarm older than, say, 1d")
MESSAGES = (
    Flag("notify", "URL", "send major incidents to this Apprise address; repeatable", repeats=True),
    Flag("public-url", "URL", "where people reach the page, for the link in a message"),
)
FOLLOW = Flag("follow", None, "keep reading a file as it grows or is rotated")
STORES = (
    Flag("countries", "CODE,...", "the App Store's countries to read (default us)"),
    Flag("history-reviews", "N", "recent reviews of a product to start with (default 5000)"),
    Flag("googleplay-key", "FILE", "the JSON key of a service account for Google Play"),
    Flag("steam-url", "ADDRESS", "a server to ask in place of Steam's"),
    Flag("appstore-url", "ADDRESS", "a server to ask in place of the App Store's"),
    Flag("googleplay-url", "ADDRESS", "a server to ask in place of Google Play's"),
)
LIVE = (
    *STORES,
    Flag("poll-seconds", "N", "time between polls of a product's reviews (default 300)"),
    Flag("bluesky-url", "ADDRESS", "a Jetstream server, v1 or v2 (default: Bluesky's own)"),
    Flag("bluesky-follows", None, "also read follows as a graph; give a --link-lifetime"),
    Flag("mastodon-url", "ADDRESS", "the server that issued CROWDSHIFT_MASTODON_TOKEN"),
    Flag("x-url", "ADDRESS", "X's API, for CROWDSHIFT_X_TOKEN (default https://api.x.com)"),
    Flag("x-budget", "N", "posts to read from X in all, across restarts (default 1000)"),
)
UPKEEP = (
    Flag("checkpoint-seconds", "N", "time between checkpoints (default 10)"),
    Flag("expire-after-days", "N", "forget a key after this long with no event (default 365)"),
    Flag("incident-days", "N", "keep an incident this long after its end (default 90)"),
    Flag("max-keys", "N", "reject events of any further keys (default 2000000)"),
    Flag("future-days", "N", "reject an event dated further ahead than this (default 7)"),
    Flag("silence-days", "N", "the clock alarms for keys alive this lately (default 7; 0 is off)"),
    Flag("silence-wait-seconds", "N", "listen this long before judging a silence (default 20)"),
)


class Command(NamedTuple):
    """A command's help, its flags, and how help shows and explains its operands."""

    help: str
    flags: Sequence[Flag]
    operand: str = ""
    operand_help: str = ""


PRODUCTS = "steam:APPID, appstore:APPID or googleplay:PACKAGE"
FILES = f"a table, JSON or a known export, compressed or not; - for standard input; {PRODUCTS}"
SOURCES = f"a file, -, simulate:KIND, simulate:demo, bluesky, mastodon, x, {PRODUCTS}"
OPERAND_COUNTS = {"FILE": "+", "SOURCE": "+", "SOURCE...": "*", "STUDY": "*"}
COMMANDS = {
    "demo": Command(
        "watch simulated crowds, with no set-up",
        (SECONDS, SIMULATION[0], JSON, *SERVER, *TUNING[1:]),
    ),
    "scan": Command(
        "replay files in time order, and print the alarms and major incidents",
        (JSON, INCIDENTS, STATES, REPORT, *TUNING, *TEXTS, *COLUMNS, *STORES),
        "FILE",
        FILES,
    ),
    "fit": Command(
        "learn a model from history and write it as configuration",
        (OUTPUT, SCALE, TEXT_DAYS, *COLUMNS, *STORES),
        "FILE",
        FILES,
    ),
    "simulate": Command(
        "write simulated events as JSON Lines",
        (*SIMULATION, GAME, STEP),
        "KIND",
        "the monitor to feed, such as ratings",
    ),
    "produce": Command(
        "publish sources to Kafka",
        (
            *KAFKA,
            STATE,
            FOLLOW,
            JSON,
            *SOURCE_SERVER,
            *LIVE,
            SCALE,
            TEXT_DAYS,
            *COLUMNS,
            *SIMULATION,
            GAME,
            STEP,
        ),
        "SOURCE",
        SOURCES,
    ),
    "watch": Command(
        "follow live sources and POST /events, with no broker",
        (
            STATE,
            WEBHOOK,
            WEBHOOK_AGE,
            *MESSAGES,
            JSON,
            *LIVE,
            *SERVER,
            *TUNING,
            *TEXTS,
            *UPKEEP,
            *COLUMNS,
            *SIMULATION,
        ),
        "SOURCE...",
        SOURCES,
    ),
    "worker": Command(
        "run the monitors on Kafka; start more to scale out",
        (*KAFKA, *WORKER, *MAPPING, *MESSAGES, JSON, *SERVER, *TUNING, *TEXTS, *UPKEEP, SCORER),
    ),
    "notify": Command("send a test message to every address", MESSAGES),
    "compile": Command("compile every monitor now, so that no later command waits for it", ()),
    "reproduce": Command(
        "run the monograph's experiments: a table and plots",
        (JSON, PLOTS),
        "STUDY",
        "run only these (default: all)",
    ),
}
SETTING_NAMES = {
    flag.name.replace("-", "_") for command in COMMANDS.values() for flag in command.flags
}
EPILOG = "A COLUMN is a name, a number from 1, or a dotted JSON path. The rest are guessed."


def parse_arguments(arguments: Sequence[str]) -> argparse.Namespace:
    """Parse a command line. Flags that were not given are absent from the result."""
    parser = argparse.ArgumentParser(
        prog="crowdshift", description="Tells you when a crowd has changed.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"crowdshift {__version__}")
    choices = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in COMMANDS.items():
        epilog = EPILOG if COLUMNS[0] in command.flags else None
        _add_flags(
            choices.add_parser(
                name,
                help=command.help,
                description=f"{command.help[0].upper()}{command.help[1:]}.",
                epilog=epilog,
                argument_default=argparse.SUPPRESS,
                allow_abbrev=False,
            ),
            command,
        )
    parsed, rest = parser.parse_known_args(_attach_scale(arguments))
    if rest:
        # argparse takes only the first run of operands.
        flagged = any(argument.startswith("-") and argument != "-" for argument in rest)
        if flagged or COMMANDS[parsed.command].operand not in OPERAND_COUNTS:
            parser.error(f"unrecognized arguments: {' '.join(rest)}")
        parsed.operands = [*getattr(parsed, "operands", []), *rest]
    return parsed


class _Last(argparse.Action):
    """Keeps the last value of a flag that is given twice, and says so."""

    def __call__(self, parser: object, parsed: object, value: object, flag: object = None) -> None:
        if getattr(parsed, self.dest, value) != value:
            advice = "; put commas between several" if str(self.metavar).endswith(",...") else ""
            print(f"{flag} is given twice, and the first has no effect{advice}", file=sys.stderr)
        setattr(parsed, self.dest, value)


def _add_flags(parser: argparse.ArgumentParser, command: Command) -> None:
    if command.operand:
        count = OPERAND_COUNTS.get(command.operand, 1)
        parser.add_argument(
            "operands", nargs=count, metavar=command.operand.rstrip("."), help=command.operand_help
        )
    for flag in command.flags:
        if flag.value is None:
            parser.add_argument(f"--{flag.name}", action="store_true", help=flag.help)
        else:
            action: str | type[_Last] = "append" if flag.repeats else _Last
            parser.add_argument(f"--{flag.name}", action=action, metavar=flag.value, help=flag.help)
    parser.add_argument(
        "--config", metavar="FILE.toml", help="settings, after flags and CROWDSHIFT_* variables"
    )
    parser.add_argument(
        "--set",
        action="append",
        metavar="TABLE.NAME=VALUE",
        help="a setting that has no flag, such as one of a monitor or of the simulator",
    )


def _attach_scale(arguments: Sequence[str]) -> list[str]:
    """argparse would take the value in `--scale -10:10` for a flag."""
    joined: list[str] = []
    for argument in arguments:
        if joined[-1:] == ["--scale"] and ":" in argument:
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined
