"""Files that a crash leaves whole, in a folder that one process holds."""

import fcntl
import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from crowdshift.streams.errors import InputError
from crowdshift.streams.storage.envelope import NewerFormatError

Content = TypeVar("Content")


@contextmanager
def locked_folder(path: Path) -> Iterator[Path]:
    """Make the folder if it is missing, and keep other processes out of it."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock = (path / "lock").open("a")
    except OSError as error:
        raise InputError(f"cannot keep state in {path}: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another process uses {path}; give each its own --state") from None
        yield path


def replace_file(path: Path, content: bytes) -> None:
    """After a crash, the file has its old content or the new."""
    swap_in(path, content)
    sync_folder(path.parent)


def draft_of(path: Path) -> Path:
    return path.with_suffix(".new")


def swap_in(path: Path, content: bytes) -> None:
    draft = draft_of(path)
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def sync_folder(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_versioned(file: Path, version: int, content: Mapping[str, Any]) -> None:
    replace_file(file, json.dumps({"version": version, **content}).encode())


def read_versioned(
    file: Path, version: int, pick: Callable[[Any], Content], or_else: str
) -> Content:
    """What `pick` takes from a JSON file. `or_else` is what deleting a damaged one would do."""
    try:
        saved = json.loads(file.read_bytes())
        if saved["version"] <= version:
            return pick(saved)
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{file} is damaged; delete it to {or_else}") from None
    raise NewerFormatError(f"a later release wrote {file}; upgrade Crowdshift")
