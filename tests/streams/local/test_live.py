import errno
import os

import pytest

from crowdshift.streams.errors import InputError, ServiceError
from crowdshift.streams.web.posting import check_exposure
from tests.streams.feeds import ratings
from tests.streams.stepped import Stepped


def events_in(runtime):
    return (runtime.stats.state("ratings", "k") or {"events": 0})["events"]


@pytest.fixture
def journal(tmp_path):
    """Three entries of ten events, and the size of the file after each."""
    runtime, sizes = Stepped(tmp_path), []
    for cursor in (1, 2, 3):
        runtime.accept(ratings("k", [4] * 10), "feed", cursor)
        sizes.append((tmp_path / "journal").stat().st_size)
    return tmp_path / "journal", sizes


@pytest.mark.parametrize("filler", [b"", b"\0"])
def test_a_torn_entry_goes_with_its_cursor_and_is_written_over(journal, filler):
    file, sizes = journal
    whole = file.read_bytes()
    for cut in range(sizes[1], sizes[2] - 4, 13):
        file.write_bytes(whole[:cut] + filler * (sizes[2] - cut))
        runtime = Stepped(file.parent)
        assert (events_in(runtime), runtime.cursors) == (20, {"feed": 2})
        runtime.accept(ratings("k", [4]))
        assert events_in(Stepped(file.parent)) == 21


@pytest.mark.parametrize("place", [1, 6, 40])
def test_damage_before_the_last_entry_is_refused(journal, place):
    file, sizes = journal
    content = bytearray(file.read_bytes())
    content[sizes[0] + place] ^= 1
    file.write_bytes(content)
    with pytest.raises(InputError, match=f"damaged at byte {sizes[0]:,}"):
        Stepped(file.parent)


def test_a_crash_between_snapshot_and_truncation_counts_nothing_twice(journal):
    file, _ = journal
    whole = file.read_bytes()
    Stepped(file.parent).checkpoint()
    assert file.read_bytes() == b""
    file.write_bytes(whole)
    runtime = Stepped(file.parent)
    assert (events_in(runtime), runtime.cursors) == (30, {"feed": 3})


def test_a_journal_without_its_snapshot_is_refused(journal):
    file, _ = journal
    runtime = Stepped(file.parent)
    runtime.checkpoint()
    runtime.accept(ratings("k", [4]))
    file.with_name("snapshot").unlink()
    with pytest.raises(InputError, match="missing"):
        Stepped(file.parent)


def test_a_full_disk_refuses_events_and_loses_none(journal, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    file, _ = journal
    runtime = Stepped(file.parent)
    with monkeypatch.context() as patched:
        patched.setattr(os, "fsync", full)
        with pytest.raises(ServiceError, match="No space"):
            runtime.accept(ratings("k", [4]))
        with pytest.raises(ServiceError, match="No space"):
            runtime.checkpoint()
    assert events_in(runtime) == events_in(Stepped(file.parent)) == 30


def test_only_loopback_needs_no_token():
    for host in ("127.0.0.1", "::1", "localhost"):
        check_exposure(host, None)
    check_exposure("0.0.0.0", "secret")
    with pytest.raises(InputError, match="CROWDSHIFT_TOKEN"):
        check_exposure("0.0.0.0", None)
