"""Who may read examples and make changes, and the routes of the login (`docs/login.md`).

Every request passes `Access.guard`, so a new route that changes something is guarded unasked.
"""

import time

from aiohttp import web
from aiohttp.typedefs import Handler

from crowdshift.streams.settings import ServerSettings, is_loopback
from crowdshift.streams.web.credentials import SESSION_SECONDS, Credentials, TooManyGuessesError
from crowdshift.streams.web.origins import is_direct, is_from_another_site, is_over_https
from crowdshift.streams.web.queries import error_response

READING = ("GET", "HEAD")
NO_DATA = ("/", "/login", "/healthz", "/readyz")
"""These and the page's own files are open to all, or nobody could log in."""
NEEDS_TOKEN = (
    "examples and changes need a login beyond loopback or through a proxy; "
    "set CROWDSHIFT_TOKEN to a secret and restart"
)
ERRAND_SECONDS = 300
"""The life of a session that one worker sends to another, whose clock may be ahead."""
NEEDS_LOGIN = "log in, or send the token as 'Authorization: Bearer SECRET'"


class Access:
    """The rules of one server. With a token only a login is trusted, and with none only loopback.

    A proxy on the same machine can look just like loopback, so a token spares nobody.
    """

    def __init__(self, settings: ServerSettings) -> None:
        self._settings = settings
        self._credentials = Credentials(settings.token) if settings.token else None

    def routes(self) -> list[web.RouteDef]:
        """`/login`: how things stand, logging in, and logging out."""
        return [
            web.get("/login", self._describe),
            web.post("/login", self._log_in),
            web.delete("/login", self._log_out),
        ]

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Refuse a request, or pass it on."""
        try:
            refusal = None if request.match_info.http_exception else self._refusal(request)
            return await handler(request) if refusal is None else refusal
        except TooManyGuessesError as error:
            refusal = error_response(429, str(error))
            refusal.headers["Retry-After"] = str(error.seconds)
            return refusal

    def trusts(self, request: web.Request) -> bool:
        """Whether a request that has passed the guard may also see people's words."""
        try:
            return self._is_authorised(request)
        except TooManyGuessesError:
            return False

    def on_behalf_of(self, request: web.Request) -> dict[str, str]:
        """Headers that earn another worker's trust only if the request has ours. Not the token."""
        if not self.trusts(request):
            return {"Via": "1.1 crowdshift"}
        if not (credentials := self._credentials):
            return {}
        session = credentials.new_session(time.time() - SESSION_SECONDS + ERRAND_SECONDS)
        return {"Cookie": f"{credentials.cookie_name}={session}"}

    def _refusal(self, request: web.Request) -> web.Response | None:
        path, is_change = request.path, request.method not in READING
        if path == "/events":
            return self._refusal_of_events(request)
        if is_change and is_from_another_site(request):
            return error_response(403, "a page of another site may change nothing")
        if path in NO_DATA or path.startswith("/static/"):
            return None
        private = self._settings.private_metrics if path == "/metrics" else self._settings.private
        if not (is_change or private) or self._is_authorised(request):
            return None
        return _unauthorised(NEEDS_LOGIN) if self._credentials else error_response(403, NEEDS_TOKEN)

    def _refusal_of_events(self, request: web.Request) -> web.Response | None:
        """Events come from scripts, by any name or proxy, and never with the page's cookie."""
        if self._credentials:
            if self._bears_token(request):
                return None
            return _unauthorised("send the token as 'Authorization: Bearer SECRET'")
        # A browser names the page on every post, also on one to a rebound name.
        from_page = "Origin" in request.headers
        return error_response(403, "a web page may post only with a token") if from_page else None

    def _is_authorised(self, request: web.Request) -> bool:
        if not (credentials := self._credentials):
            return is_loopback(self._settings.host) and is_direct(request)
        session = request.cookies.get(credentials.cookie_name, "")
        return credentials.is_session(session, time.time()) or self._bears_token(request)

    def _bears_token(self, request: web.Request) -> bool:
        scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
        return scheme.lower() == "bearer" and self._is_token(offered, request)

    def _is_token(self, offered: str, request: web.Request) -> bool:
        assert self._credentials
        # Not X-Forwarded-For, which a guesser could change at will.
        return self._credentials.is_token(offered, request.remote or "", time.monotonic())

    async def _describe(self, request: web.Request) -> web.Response:
        return web.json_response(
            {
                "has_login": bool(self._credentials),
                "trusted": self.trusts(request),
                "private": self._settings.private,
            }
        )

    async def _log_in(self, request: web.Request) -> web.Response:
        if not self._credentials:
            return error_response(403, "there is no login; set CROWDSHIFT_TOKEN and restart")
        try:
            body = await request.json()
        except (ValueError, LookupError, RecursionError, web.RequestPayloadError):
            body = None
        if not (isinstance(body, dict) and isinstance(body.get("token"), str)):
            return error_response(400, 'send {"token": "SECRET"}')
        if not self._is_token(body["token"], request):
            return _unauthorised("that is not the token")
        return self._with_cookie(request, self._credentials.new_session(time.time()))

    async def _log_out(self, request: web.Request) -> web.Response:
        return self._with_cookie(request, "")

    def _with_cookie(self, request: web.Request, session: str) -> web.Response:
        response = web.json_response({"trusted": bool(session)})
        if self._credentials:
            # With no Path, the browser keeps it to the prefix under which a proxy serves the page.
            response.headers["Set-Cookie"] = (
                f"{self._credentials.cookie_name}={session}; HttpOnly; SameSite=Strict; "
                f"Max-Age={SESSION_SECONDS if session else 0}"
                + ("; Secure" if is_over_https(request) else "")
            )
        return response


async def forbid_caching(_: web.Request, response: web.StreamResponse) -> None:
    """Keep a proxy from giving one reader's answer to another."""
    response.headers.setdefault("Cache-Control", "no-store")


def _unauthorised(message: str) -> web.Response:
    refusal = error_response(401, message)
    refusal.headers["WWW-Authenticate"] = "Bearer"
    return refusal
