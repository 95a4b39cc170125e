"""Files that a crash leaves whole, in a folder that one process holds."""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock, Timeout

from crowdshift.streams.errors import InputError
from crowdshift.streams.storage.envelope import NewerFormatError

Content = TypeVar("Content")


@contextmanager
def locked_folder(path: Path) -> Iterator[Path]:
    """Make the folder if it is missing, and keep other processes out of it."""
    # Off Windows this is flock on a file that stays in place, which every release respects.
    lock = FileLock(path / "lock", blocking=False, fallback_to_soft=False)
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"another process uses {path}; give each its own --state") from None
    except OSError as error:
        raise InputError(f"cannot keep state in {path}: {error.strerror}") from None
    try:
        yield path
    finally:
        lock.release()


def replace_file(path: Path, content: bytes) -> None:
    """Give a file new content, durably. After a crash it has the old content or the new."""
    swap_in(path, content)
    sync_folder(path.parent)


def draft_of(path: Path) -> Path:
    """Where a file's new content is written before it takes the file's place."""
    return path.with_suffix(".new")


def swap_in(path: Path, content: bytes) -> None:
    """Replace a file in one step, without syncing its folder. On Windows it must not be open."""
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
    """Make the folder's list of files last through a power cut, where the system can."""
    # Windows cannot open a folder as a file, and leaves this to the file system's own journal.
    if not hasattr(os, "O_DIRECTORY"):
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_versioned(file: Path, version: int, content: Mapping[str, Any]) -> None:
    """Replace a JSON file with `content` and its format's `version`."""
    replace_file(file, json.dumps({"version": version, **content}).encode())


def read_versioned(
    file: Path, version: int, pick: Callable[[Any], Content], or_else: str
) -> Content:
    """What `pick` takes from a JSON file of at most this `version`.

    `or_else` is what deleting a damaged one would do, for the error's message.
    """
    try:
        saved = json.loads(file.read_bytes())
        if saved["version"] <= version:
            return pick(saved)
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{file} is damaged; delete it to {or_else}") from None
    raise NewerFormatError(f"a later release wrote {file}; upgrade Crowdshift")
