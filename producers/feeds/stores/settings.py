"""What the user tells the stores' sources."""

import re
from pathlib import Path

from pydantic import Field, field_validator

from crowdshift.streams.monitors.tuning import Options


class StoreSettings(Options):
    """The stores' addresses, how much to read from them, and how often."""

    steam_url: str = "https://store.steampowered.com"
    appstore_url: str = "https://itunes.apple.com"
    googleplay_url: str = "https://androidpublisher.googleapis.com"
    googleplay_key: Path | None = None
    countries: tuple[str, ...] = ("us",)
    history_reviews: int = Field(5_000, ge=0)
    poll_seconds: float = Field(300, gt=0, le=86_400)

    @field_validator("countries", mode="before")
    @classmethod
    def _read_countries(cls, given: object) -> object:
        parts = given if isinstance(given, list | tuple) else str(given).split(",")
        codes = [str(part).strip().lower() for part in parts]
        if not codes or not all(re.fullmatch("[a-z]{2}", code) for code in codes):
            raise ValueError("give two-letter codes, such as us,gb,jp")
        if "uk" in codes:
            raise ValueError("the United Kingdom's code is gb")
        return tuple(dict.fromkeys(codes))
