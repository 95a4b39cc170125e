"""`crowdshift scan` replays files, and prints their alarms and incidents."""

import atexit
import gc
from collections import Counter

from crowdshift.api.scanning import FileScan
from crowdshift.configuration import CommandSettings, Configuration
from crowdshift.console import Console, open_console
from crowdshift.producers.files import Layout
from crowdshift.producers.listener import Listener
from crowdshift.producers.text import make_labeller
from crowdshift.streams.engine.statistics import ProcessStatistics
from crowdshift.streams.incidents import wording
from crowdshift.streams.incidents.grouping import group_incidents
from crowdshift.streams.incidents.names import key_namer

MOST_SHOWN, MOST_NAMED = 50, 8


def run(files: list[str], configuration: Configuration) -> None:
    # Collecting the compiler's objects at exit would take as long as a million rows do.
    atexit.register(gc.freeze)
    command, settings = configuration.group(CommandSettings), configuration.engine()
    with open_console(command) as console:
        console.name_of = settings.rules.display_name
        label = make_labeller(configuration.values, console.note)
        layout = configuration.group(Layout)
        listener = Listener(
            console.note, console.rejection, console.reading, on_warning=console.warning
        )
        job = FileScan(
            files,
            layout,
            settings,
            label,
            listener,
            command.report,
            command.states,
            values=configuration.values,
        )
        with job.sparing_the_compiler():
            for alarms in job.run():
                for alarm in alarms if command.as_json or not command.incidents else ():
                    console.alarm(alarm)
                console.progress(f"scanned {job.stats.events.total():,} events")
            if command.states:
                for state in job.stats.states():
                    console.state(state)
            if not command.as_json:
                _show_incidents(job.stats, files, console, command.incidents)
            elif command.incidents:
                for incident in reversed(job.stats.incidents(explained=True)):
                    console.incident(incident)
            console.summary(job.stats.summary())
            job.write_report()


def _show_incidents(
    stats: ProcessStatistics, files: list[str], console: Console, shows_all: bool
) -> None:
    """Worst first. Without `shows_all` they follow the alarms, and are only the worst major."""
    keys = stats.summary().keys
    name_of, entries = key_namer(stats.rules, files, keys), group_incidents(stats.incidents(), keys)
    major = [entry for entry in entries if entry.worst.severity == "major"]
    if major and not shows_all and stats.alarms:
        console.paragraph([])
    if entries and not (major or shows_all):
        console.note("no incident is major; --incidents shows the minor ones")
    for incidents, summary in entries if shows_all else major[:MOST_SHOWN]:
        worst = stats.incident(incidents[0].id) or incidents[0]
        if len(incidents) == 1:
            console.incident(worst, name_of(worst.key))
            continue
        named = ", ".join(name_of(incident.key) for incident in incidents[:MOST_NAMED])
        more = f" and {len(incidents) - MOST_NAMED:,} more" * (len(incidents) > MOST_NAMED)
        began = wording.day(min(incident.began for incident in incidents))
        standing = Counter(incident.status for incident in incidents).most_common()
        title = f"{worst.severity.upper()}  {summary}  since {began}, "
        title += ", ".join(f"{count:,} {status}" for status, count in standing)
        details = [f"{name_of(worst.key)}: {worst.summary}", *wording.reasons(worst)]
        console.paragraph([title, f"Keys: {named}{more}", *details])
    if not shows_all and len(major) > MOST_SHOWN:
        console.paragraph([f"{len(major) - MOST_SHOWN:,} more are major; --incidents shows all"])
