"""What a request's headers say of where it comes from."""

from aiohttp import HttpVersion11, web
from yarl import URL

from crowdshift.streams.settings import is_loopback

PROXY_HEADERS = ("forwarded", "x-forwarded-", "x-real-ip", "via")


def is_direct(request: web.Request) -> bool:
    """Whether it names a loopback host and shows no sign of a proxy.

    A site that points its own name at 127.0.0.1 (DNS rebinding) still sends that name. HTTP/1.0 is
    the only sign that a plainly configured nginx gives.
    """
    if any(name.lower().startswith(PROXY_HEADERS) for name in request.headers):
        return False
    try:
        host = URL(f"//{request.headers.get('Host', '')}").host
    except ValueError:
        return False
    return request.version >= HttpVersion11 and is_loopback(host or "")


def is_from_another_site(request: web.Request) -> bool:
    """Whether a browser sent it for a page of another origin. Scripts send neither header."""
    headers = request.headers
    if site := headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    # Over plain HTTP beyond loopback, browsers send only this one.
    if (origin := headers.get("Origin")) is None:
        return False
    own = headers.get("Host"), headers.get("X-Forwarded-Host")
    return origin.partition("://")[2] not in filter(None, own)


def is_over_https(request: web.Request) -> bool:
    """Whether the browser or a proxy says that the user's connection is encrypted."""
    said = [
        request.headers.get("Origin", ""),
        request.headers.get("X-Forwarded-Proto", ""),
        *(hop.get("proto", "") for hop in request.forwarded),
    ]
    return any(text.lower().startswith("https") for text in said)
