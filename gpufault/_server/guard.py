"""Lets in only the user's own browser and tools."""

import hmac
import re
from urllib.parse import parse_qs

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_REQUEST_BYTES = 2**20
_LOOPBACK = re.compile(r"(?:127\.0\.0\.1|localhost)(?::\d{1,5})?")  # a tunnel may have another port
_HEADERS = [
    (b"cache-control", b"no-store"),
    (b"referrer-policy", b"no-referrer"),
    (b"x-content-type-options", b"nosniff"),
    (b"content-security-policy", b"connect-src 'self'; frame-ancestors 'none'"),
]


class Guard:
    def __init__(self, app: ASGIApp, token: str) -> None:
        self._app, self._token = app, token.encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_HEADERS]
            await send(message)

        answer = self._app
        if refusal := self._refusal(scope):
            answer = JSONResponse({"detail": refusal[1]}, refusal[0])
        await answer(scope, receive, send_marked)

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        headers = Headers(scope=scope)
        if not _LOOPBACK.fullmatch(host := headers.get("host", "")):
            return 403, "this server answers only as 127.0.0.1 or localhost"
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return 403, "this server answers no page but its own"
        given = re.sub(r"(?i)^bearer +|^.*", "", headers.get("authorization", ""), count=1)
        if scope["path"] == "/" and not given:  # a browser can send the first request no other way
            given = "".join(parse_qs(scope["query_string"].decode("latin-1")).get("token", [])[:1])
        if not hmac.compare_digest(given.encode(), self._token):
            return 401, "the token is missing or old; use the address that gpufault serve printed"
        if "transfer-encoding" in headers:
            return 411, "a request must give its Content-Length"
        if int(headers.get("content-length", 0)) > MOST_REQUEST_BYTES:
            return 413, f"a request may have up to {MOST_REQUEST_BYTES >> 20} MB"
        return None
