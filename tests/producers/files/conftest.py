from dataclasses import dataclass, field

import pytest

from crowdshift.producers.files import Layout, read_files
from crowdshift.streams.events.scale import Scale


@dataclass
class Reading:
    batches: list = field(default_factory=list)
    notes: list = field(default_factory=list)
    rejections: list = field(default_factory=list)
    progress: list = field(default_factory=list)

    @property
    def events(self):
        return [event for batch in self.batches for event in batch.events()]

    @property
    def bad_lines(self):
        return [int(rejection.place.rpartition(" ")[2]) for rejection in self.rejections]

    @property
    def said(self):
        return "\n".join(self.notes)

    def column(self, name):
        return [value for batch in self.batches for value in batch.column(name).to_pylist()]

    def field(self, name):
        return [event.get(name) for event in self.events]


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read files, each given as text, bytes or a path."""
    folder = tmp_path_factory.mktemp("files")

    def read(*contents, scale=None, **layout):
        paths = []
        for number, content in enumerate(contents, 1):
            if isinstance(content, str | bytes):
                path = folder / f"file{number}"
                path.write_bytes(content.encode() if isinstance(content, str) else content)
                content = path
            paths.append(content)
        reading = Reading()
        reading.batches += read_files(
            paths,
            Layout(**layout),
            scale=scale and Scale.parse(scale),
            on_note=reading.notes.append,
            on_rejection=reading.rejections.append,
            on_progress=lambda done, total: reading.progress.append((done, total)),
        )
        return reading

    return read
