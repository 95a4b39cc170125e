"""What users have said needs no more attention: muted keys and acknowledged incidents.

    muted/KEY: {"at": seconds, "until": seconds}        acknowledged/ID: {"at": seconds}

Both are notes, with times by the wall clock. No alarm or incident depends on them.
"""

from collections.abc import Container, Iterable

from crowdshift.streams.storage.notes import Notes

MUTED, ACKNOWLEDGED = "muted/", "acknowledged/"
ACKNOWLEDGED_SECONDS = 90 * 86_400
"""An acknowledgement is dropped this long after its incident was last known to be held."""
RENEWAL_SECONDS = ACKNOWLEDGED_SECONDS / 9


def muted_until(notes: Notes, key: str, now: float) -> float | None:
    """When the key's mute ends, or None if it is not muted."""
    note = notes.get(MUTED + key)
    return float(note["until"]) if note and note["until"] > now else None


def is_muted(notes: Notes, key: str, now: float) -> bool:
    """Whether the key is muted at `now`, in seconds by the wall clock."""
    return muted_until(notes, key, now) is not None


def is_acknowledged(notes: Notes, incident_id: str) -> bool:
    """Whether a user has acknowledged the incident."""
    return notes.get(ACKNOWLEDGED + incident_id) is not None


def muted_keys(notes: Notes, now: float) -> dict[str, float]:
    """Each muted key, and when its mute ends."""
    ends = {name.removeprefix(MUTED): note["until"] for name, note in notes.items(MUTED)}
    return {key: until for key, until in ends.items() if until > now}


async def mute(notes: Notes, key: str, now: float, seconds: float) -> None:
    """Mute a key for `seconds` from `now`, in place of any earlier mute."""
    await notes.put(MUTED + key, {"at": now, "until": now + seconds})


async def unmute(notes: Notes, key: str) -> None:
    """End a key's mute."""
    await notes.remove(MUTED + key)


async def acknowledge(notes: Notes, incident_ids: Iterable[str], now: float) -> None:
    """Mark incidents as seen."""
    await notes.update({ACKNOWLEDGED + name: {"at": now} for name in incident_ids})


async def unacknowledge(notes: Notes, incident_ids: Iterable[str]) -> None:
    """Take acknowledgements back."""
    await notes.update({ACKNOWLEDGED + name: None for name in incident_ids})


async def prune(notes: Notes, held_ids: Container[str], now: float) -> None:
    """Drop the mutes that have ended, and old acknowledgements of incidents that are gone.

    A worker cannot tell whether another holds an incident, so each renews those of its own.
    """
    changes: dict[str, dict[str, float] | None] = {
        name: None for name, note in notes.items(MUTED) if note["until"] <= now
    }
    for name, note in notes.items(ACKNOWLEDGED):
        age = now - note.get("held_at", note["at"])
        if name.removeprefix(ACKNOWLEDGED) in held_ids:
            if age > RENEWAL_SECONDS:
                changes[name] = note | {"held_at": now}
        elif age > ACKNOWLEDGED_SECONDS:
            changes[name] = None
    await notes.update(changes)
