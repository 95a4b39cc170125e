"""Logs in to Google as a service account, by trading a signed claim for a token (RFC 7523)."""

import asyncio
import json
import os
import re
import time
from importlib import import_module
from pathlib import Path

import aiohttp

from crowdshift.producers.feeds.client import answer
from crowdshift.producers.feeds.reconnecting import RefusedError
from crowdshift.producers.feeds.settings import private_address
from crowdshift.producers.wire.frames import needed_at, text_at
from crowdshift.streams.errors import InputError

KEY_VARIABLE = "GOOGLE_APPLICATION_CREDENTIALS"
GRANT = "urn:ietf:params:oauth:grant-type:jwt-bearer"
LIFETIME_SECONDS = 3_600


class ServiceAccount:
    """An account's key, from the JSON file that Google issues, and its current token."""

    def __init__(self, file: Path | None, scope: str) -> None:
        try:
            crypt, self._jwt = import_module("google.auth.crypt"), import_module("google.auth.jwt")
        except ImportError:
            raise InputError(
                "googleplay needs an optional extra: pip install 'crowdshift[googleplay]'"
            ) from None
        if not (path := file or os.environ.get(KEY_VARIABLE)):
            raise InputError("googleplay needs a service account's key: --googleplay-key FILE.json")
        try:
            key = json.loads(Path(path).read_bytes())
            self._signer = crypt.RSASigner.from_service_account_info(key)
            issuer, audience = needed_at(key, "client_email"), needed_at(key, "token_uri")
        # Neither message shows the setting, in case the key itself was put there.
        except OSError as error:
            raise InputError(
                f"cannot read the file of --googleplay-key: {error.strerror}"
            ) from None
        except (ValueError, TypeError, AttributeError):
            raise InputError("--googleplay-key is not a service account's JSON key") from None
        self._url = private_address(audience, "the token_uri of --googleplay-key")
        self._claims = {"iss": issuer, "aud": audience, "scope": scope}
        self._token, self._renew_at = "", 0.0
        self._renewing = asyncio.Lock()

    async def token(self, session: aiohttp.ClientSession) -> str:
        """A token that is still good. Raises `RefusedError` if Google gives none."""
        async with self._renewing:
            if time.time() >= self._renew_at:
                await self._renew(session)
            return self._token

    def forget_token(self) -> None:
        """Have the next request log in again."""
        self._renew_at = 0.0

    async def _renew(self, session: aiohttp.ClientSession) -> None:
        now = int(time.time())
        claims = {**self._claims, "iat": now, "exp": now + LIFETIME_SECONDS}
        form = {"grant_type": GRANT, "assertion": self._jwt.encode(self._signer, claims).decode()}
        async with session.post(self._url, data=form, allow_redirects=False) as response:
            reply = await answer(response)
        token = text_at(reply, "access_token")
        if response.status != 200 or not re.fullmatch("[!-~]+", token):
            cause = f"at the login with --googleplay-key {text_at(reply, 'error')[:40]}"
            raise RefusedError(response.status, response.headers, cause)
        self._token, self._renew_at = token, now + LIFETIME_SECONDS / 2
