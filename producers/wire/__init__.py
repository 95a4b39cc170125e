"""Turn the decoded JSON frames of Bluesky, Mastodon and X into events. Nothing here does I/O.

Each service has a class with one method, `events(frame)`. It gives dictionaries for
`streams.events.parse_event`, none for a frame that is no event, and raises `FrameError` for a
frame that is damaged or is not that service's.
"""

from crowdshift.producers.wire.follows import Follows
from crowdshift.producers.wire.frames import Decoder, Fields, FrameError
from crowdshift.producers.wire.jetstream import Jetstream
from crowdshift.producers.wire.mastodon import Mastodon
from crowdshift.producers.wire.terms import Terms
from crowdshift.producers.wire.twitter import Twitter

__all__ = [
    "Decoder",
    "Fields",
    "Follows",
    "FrameError",
    "Jetstream",
    "Mastodon",
    "Terms",
    "Twitter",
]
