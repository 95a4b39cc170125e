import atexit
import gc

from crowdshift.api.scanning import open_report, read_history, replay
from crowdshift.configuration import CommandSettings, Configuration
from crowdshift.console import open_console
from crowdshift.producers.files import Layout
from crowdshift.producers.listener import Listener
from crowdshift.producers.text import make_labeller
from crowdshift.streams.local.sharded import ShardedRuntime


def run(files: list[str], configuration: Configuration) -> None:
    # Collecting the compiler's objects at exit would take as long as a million rows do.
    atexit.register(gc.freeze)
    command, settings = configuration.group(CommandSettings), configuration.engine()
    report = open_report(command.report, files)
    with open_console(command) as console:
        label = make_labeller(configuration.values, console.note)
        memory = report.history_bytes if report else 0
        alarms_only = not (report or command.states)
        runtime = ShardedRuntime(
            settings, console.rejection, history_bytes=memory, alarms_only=alarms_only
        )
        listener = Listener(console.note, runtime.reject, console.reading)
        batches = read_history(files, configuration.group(Layout), settings, listener)
        for alarms in replay(runtime, map(label, batches), report):
            for alarm in alarms:
                console.alarm(alarm)
            console.progress(f"scanned {runtime.stats.events.total():,} events")
        if command.states:
            for state in runtime.stats.states():
                console.state(state)
        console.summary(runtime.stats.summary())
    if report:
        report.write(runtime.stats)
