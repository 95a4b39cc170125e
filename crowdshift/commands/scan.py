"""`crowdshift scan` replays files and prints their alarms."""

import atexit
import gc

from crowdshift.api.scanning import FileScan
from crowdshift.configuration import CommandSettings, Configuration
from crowdshift.console import open_console
from crowdshift.producers.files import Layout
from crowdshift.producers.listener import Listener
from crowdshift.producers.text import make_labeller


def run(files: list[str], configuration: Configuration) -> None:
    # Collecting the compiler's objects at exit would take as long as a million rows do.
    atexit.register(gc.freeze)
    command, settings = configuration.group(CommandSettings), configuration.engine()
    with open_console(command) as console:
        label = make_labeller(configuration.values, console.note)
        layout = configuration.group(Layout)
        listener = Listener(console.note, console.rejection, console.reading)
        job = FileScan(files, layout, settings, label, listener, command.report, command.states)
        with job.sparing_the_compiler():
            for alarms in job.run():
                for alarm in alarms:
                    console.alarm(alarm)
                console.progress(f"scanned {job.stats.events.total():,} events")
            if command.states:
                for state in job.stats.states():
                    console.state(state)
            console.summary(job.stats.summary())
            job.write_report()
