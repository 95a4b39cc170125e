"""A live runtime's steps one after another, for tests that change its files in between."""

import time

from crowdshift.streams.local.live import LiveRuntime
from crowdshift.streams.local.state_folder import StateFolder
from crowdshift.streams.settings import EngineSettings


class Stepped(LiveRuntime):
    """Recovers as it is made."""

    def __init__(self, path):
        super().__init__(EngineSettings.of({}), StateFolder(path), lambda outcome: None)
        for entry in self.restore():
            list(self.apply(entry))

    def accept(self, batch, source="", cursor=None):
        list(self.apply(self.write_entry(batch, source, cursor, time.time())))

    def checkpoint(self):
        frozen = self.freeze()
        self.write_snapshot(frozen)
        self.trim_journal(frozen)
