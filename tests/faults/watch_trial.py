"""Kills `crowdshift watch` and fills its disk under load, then compares it with `scan`.

    python -m tests.faults.watch_trial --faults 100 --seed 1

Before each fault a key falls silent, and must alarm by the clock exactly once.
The seed fixes the faults and the data. Where in the work each fault lands is up to the machine.
"""

import argparse
import json
import random
import resource
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from crowdshift.producers.simulators import SIMULATORS
from crowdshift.streams.engine.engine import RECENT_ALARMS
from tests.faults.incidents import incident_differences, incident_figures, instalments, reviews
from tests.faults.watch_load import FileAppender, Poster, ask, events_of
from tests.servers.processes import COMMAND, clean_environment, crowdshift, free_port, json_lines
from tests.streams.silent import DAY, QUICKLY, lines_of, silence_differences, steady

SCALE = ("--scale", "1:5")
PATIENCE = 300


class TrialError(Exception):
    """`watch` did not behave as it must under a fault."""


class WatchTrial:
    """A `watch` process under load, with a method for each fault that it is put through."""

    def __init__(self, folder, seed, kinds, command):
        self.rng, self.state, port = random.Random(seed), folder / "state", free_port()
        self.seed, self.address = seed, f"http://127.0.0.1:{port}"
        self.file = FileAppender(folder / "grown.csv", seed)
        self.poster = Poster(folder / "posted.jsonl", seed, self.address, kinds)
        self.silent_file, self.silent_keys = folder / "silent.jsonl", {}
        self.silent_file.touch()
        self.command = [*command, "watch", self.file.path, self.silent_file, *SCALE, *QUICKLY]
        self.command += ["--json", "--state", self.state, "--port", port]
        self.printed, self.log = [], []
        self.stops_in_recovery = self.kills_in_checkpoints = 0

    def start(self, checkpoint_seconds=None):
        self.pace = checkpoint_seconds or self.rng.choice([0.05, 0.5, 60])
        # Pipes, because a limit on the size of files would cut a log short too.
        self.process = subprocess.Popen(
            list(map(str, [*self.command, "--checkpoint-seconds", self.pace])),
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=clean_environment(),
        )
        self.readers = [
            threading.Thread(target=lines.extend, args=[pipe])
            for lines, pipe in (
                (self.printed, self.process.stdout),
                (self.log, self.process.stderr),
            )
        ]
        for reader in self.readers:
            reader.start()

    def end(self, gently=False):
        (self.process.terminate if gently else self.process.kill)()
        status = self.process.wait(PATIENCE)
        for reader in self.readers:
            reader.join()
        self.process.stdout.close()
        self.process.stderr.close()
        return status

    def restart(self, gently=False, checkpoint_seconds=None, meanwhile=lambda: None):
        if (status := self.end(gently)) != (0 if gently else -9):
            raise TrialError(f"watch ended with status {status}: {self.log[-3:]}")
        meanwhile()
        self.start(checkpoint_seconds)

    def wait(self, condition, what, pause=0.01):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            if failure := self.file.failure or self.poster.failure:
                raise TrialError(repr(failure))
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise TrialError(f"gave up waiting for {what}: {self.log[-3:]}")
            time.sleep(pause)
        return result

    def readiness(self):
        return ask(f"{self.address}/readyz")[0]

    def work(self):
        self.wait(lambda: self.readiness() == 200, "recovery")
        time.sleep(self.rng.uniform(0.1, 0.8))

    def size(self, name):
        with suppress(FileNotFoundError):
            return (self.state / name).stat().st_size
        return -1

    def add_silent_key(self):
        key, until = f"silent-{len(self.silent_keys)}", int(time.time()) - 2 * DAY
        self.silent_keys[key] = until
        with self.silent_file.open("ab", buffering=0) as file:
            file.write(lines_of(steady(key, until)))

    def state_of(self, monitor, key):
        return json.loads(ask(f"{self.address}/api/keys/{monitor}/{quote(key, safe='')}")[1])

    def has_noticed_silences(self):
        return all(self.state_of("volume", key).get("alarms") for key in self.silent_keys)

    def kill(self):
        self.work()
        self.restart()

    def stop(self):
        self.work()
        self.restart(gently=True)

    def kill_in_an_append(self):
        self.work()
        size = self.size("journal")
        self.wait(lambda: self.size("journal") != size, "an append", pause=0.0001)
        self.restart(meanwhile=self._tear)

    def _tear(self):
        """Leave what a power cut might: the start of an entry, and a draft of a snapshot."""
        journal = (self.state / "journal").read_bytes()
        filler = self.rng.choice([b"", bytes(500)])
        with (self.state / "journal").open("ab") as file:
            file.write(journal[: self.rng.randrange(150)] + filler)
        (self.state / "snapshot.new").write_bytes(b"CSSN" + self.rng.randbytes(100))

    def kill_in_a_checkpoint(self):
        if self.pace > 1:
            self.restart(checkpoint_seconds=0.05)
        self.work()
        draft, deadline = self.rng.choice(["snapshot.new", "journal.new"]), time.monotonic() + 3
        self.wait(lambda: self.size(draft) >= 0 or time.monotonic() > deadline, draft, pause=0)
        self.kills_in_checkpoints += self.size(draft) >= 0
        self.restart()

    def kill_in_recovery(self, gently=False):
        self.wait(self.readiness, "the port")
        time.sleep(self.rng.uniform(0, 0.15))
        self.stops_in_recovery += self.readiness() == 503
        self.restart(gently)

    def stop_in_recovery(self):
        self.kill_in_recovery(gently=True)

    def fill_the_disk(self):
        self.work()
        refused = self.poster.answers[507]
        room = self.rng.choice([0, self.size("journal") + self.rng.randrange(1, 5_000)])
        # A checkpoint may empty the journal, so the room shrinks until it is too little.
        deadline = time.monotonic() + 1
        self._limit_files(room)
        self.wait(lambda: self.poster.answers[507] > refused or time.monotonic() > deadline, "507")
        if self.poster.answers[507] == refused:
            self._limit_files(100)
        self.wait(lambda: self.poster.answers[507] > refused, "a 507")
        time.sleep(self.rng.uniform(0, 0.7))
        if (ending := self.rng.choice(["room", "room", "kill", "stop"])) == "room":
            taken = self.poster.answers[200]
            self._limit_files(resource.RLIM_INFINITY)
            self.wait(lambda: self.poster.answers[200] > taken, "a post to be taken again")
        else:
            self.restart(gently=ending == "stop")

    def _limit_files(self, size):
        resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    def run(self, count):
        faults = [self.kill, self.stop, self.kill_in_an_append, self.kill_in_a_checkpoint]
        faults += [self.kill_in_recovery, self.stop_in_recovery, *[self.fill_the_disk] * 3]
        plan = []
        while len(plan) < count:
            plan += self.rng.sample(faults, len(faults))
        parts = instalments(reviews(self.seed), count)
        self.start()
        try:
            self.file.start()
            self.poster.start()
            for number, fault in enumerate(plan[:count], start=1):
                print(f"{number}: {fault.__name__.replace('_', ' ')}", file=sys.stderr)
                self.add_silent_key()
                self.poster.reviews.extend(parts[number - 1])
                fault()
            self.work()
            self.file.ending.set()
            self.poster.ending.set()
            self.wait(lambda: not self.poster.is_alive(), "the last post")
            self.wait(lambda: events_of(self.address, "last"), "the end of the file")
            self.wait(self.has_noticed_silences, "the silences", pause=0.1)
            self.restart()
            self.wait(lambda: self.readiness() == 200, "the last recovery")
            return self.compare()
        finally:
            self.file.ending.set()
            self.poster.ending.set()
            self.end()

    def compare(self):
        states, incidents, alarms, events = [], [], set(), 0
        for load in (self.file, self.poster):
            scan = crowdshift("scan", load.path, *SCALE, "--json", "--states", "--incidents")
            if scan.returncode:
                raise TrialError(f"scan failed: {scan.stderr}")
            states += json_lines(scan.stdout, "state")
            incidents += json_lines(scan.stdout, "incident")
            alarms |= {alarm["id"] for alarm in json_lines(scan.stdout, "alarm")}
            events += json_lines(scan.stdout, "summary")[0]["events"]
        for state in states:
            path = f"{state['monitor']}/{state['key']}"
            held = self.state_of(state["monitor"], state["key"])
            if names := [name for name in state if held.get(name) != state[name]]:
                first = names[0]
                raise TrialError(f"{path} has {first} {held.get(first)}, not {state[first]}")
        self._compare_incidents(incidents)
        silent = {("volume", key): self.state_of("volume", key) for key in self.silent_keys}
        recent = [alarm["id"] for alarm in json.loads(ask(f"{self.address}/api/alarms")[1])]
        if status := self.end(gently=True):
            raise TrialError(f"the last stop had status {status}")
        whole_lines = "".join(line for line in self.printed if line.endswith("\n"))
        lines = json_lines(whole_lines, "alarm")
        for difference in silence_differences(self.silent_keys, lines, lambda *key: silent[key]):
            raise TrialError(difference)
        alarms |= {alarm["id"] for alarm in lines if alarm["key"] in self.silent_keys}
        if not len(recent) == len(alarms.intersection(recent)) == min(len(alarms), RECENT_ALARMS):
            raise TrialError(f"{len(recent)} recent alarms are not among the {len(alarms)} due")
        printed = {alarm["id"] for alarm in lines}
        if printed != alarms or not alarms:
            raise TrialError(f"{len(alarms - printed)} alarms lost, {len(printed - alarms)} extra")
        if any("Traceback" in line for line in self.log):
            raise TrialError(f"a traceback was logged: {''.join(self.log)[-2000:]}")
        return (
            f"{events:,} events, {len(states):,} states, {len(alarms) - len(silent):,} alarms "
            f"and {len(incidents):,} incidents equal scan's, "
            f"and {len(silent):,} silences alarmed once "
            f"({self.stops_in_recovery} ends in recovery, {self.kills_in_checkpoints} in a "
            f"checkpoint, {self.poster.answers[507]} answers of 507)"
        )

    def _compare_incidents(self, expected):
        held = json.loads(ask(f"{self.address}/api/incidents")[1])
        silences = [each["key"] for each in held if each["key"] in self.silent_keys]
        if sorted(silences) != sorted(self.silent_keys):
            raise TrialError(f"the silent keys' incidents are those of {silences}")
        held = [each for each in held if each["key"] not in self.silent_keys]
        for difference in incident_differences(expected, held):
            raise TrialError(difference)
        if not all((figures := incident_figures(expected)).values()):
            raise TrialError(f"the load lacks a kind of incident: {figures}")


def main(arguments=None, command=COMMAND):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--kinds", nargs="+", choices=SIMULATORS, default=list(SIMULATORS))
    options = parser.parse_args(arguments)
    heading = f"{options.faults} faults, seed {options.seed}"
    with tempfile.TemporaryDirectory() as folder:
        try:
            verdict = WatchTrial(Path(folder), options.seed, options.kinds, command).run(
                options.faults
            )
        except TrialError as error:
            print(f"FAILED, {heading}: {error}")
            return 1
    print(f"passed, {heading}: {verdict}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
