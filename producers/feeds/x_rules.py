"""Keeps the filtered stream's rules, which X stores with the app, in step with the user's terms."""

import re
from collections.abc import Callable, Sequence

import aiohttp
from yarl import URL

from crowdshift.producers.feeds.client import answer, request
from crowdshift.producers.feeds.reconnecting import RefusedError
from crowdshift.producers.wire.frames import list_at, text_at
from crowdshift.streams.errors import InputError, quote

OWN_TAG = "crowdshift:"
"""Rules with any other tag are the user's, and are never changed."""


def rule_for(term: str) -> str:
    """The rule that matches a term, but not reposts, which cost money and are only repeats.

    >>> rule_for("#sale"), rule_for("tea OR coffee")
    ('#sale -is:retweet', '"tea OR coffee" -is:retweet')
    """
    escaped = term.replace("\\", "\\\\").replace('"', '\\"')
    phrase = term if re.fullmatch(r"[#@$]\w+", term) else f'"{escaped}"'
    return f"{phrase} -is:retweet"


async def set_rules(
    session: aiohttp.ClientSession,
    url: URL,
    token: str,
    terms: Sequence[str],
    note: Callable[[str], None],
) -> None:
    """Add a rule at `url` for each of `terms`, and delete our own rules for any other."""
    try:
        async with request(session, url, token) as response:
            rules = list_at(await answer(response), "data")
    except RefusedError as refusal:
        # A relay may offer the stream alone.
        if refusal.status == 404:
            return
        raise
    if not terms:
        if not rules:
            raise InputError("x: the app has no stream rules, so give --terms")
        return

    async def change(body: object) -> None:
        async with request(session, url, token, body) as response:
            errors = list_at(await answer(response), "errors")
        for error in errors:
            if (title := text_at(error, "title")) != "DuplicateRule":
                raise InputError(
                    f"x refused the rule {quote(text_at(error, 'value'))}: {quote(title)}"
                )

    wanted = {rule_for(term): term for term in terms}
    unwanted = [rule for rule in rules if text_at(rule, "value") not in wanted]
    stale = [text_at(rule, "id") for rule in unwanted if text_at(rule, "tag").startswith(OWN_TAG)]
    if stale:
        await change({"delete": {"ids": stale}})
    if missing := sorted(wanted.keys() - {text_at(rule, "value") for rule in rules}):
        await change({"add": [{"value": rule, "tag": OWN_TAG + wanted[rule]} for rule in missing]})
    if others := len(unwanted) - len(stale):
        note(f"the app has other rules ({others}), whose posts also spend the budget")
