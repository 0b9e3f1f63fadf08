"""Keeping other sites, and oversized requests, away from a server on loopback."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_UPLOAD_BYTES = 20 * 2**20

_HOSTS = ("127.0.0.1", "localhost")
_HEADERS = {
    # No script runs, not even one in a report that somebody put into a shared MLflow store.
    "Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    "form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


def refusal(method: str, headers: Headers) -> PlainTextResponse | None:
    """Why a request is refused, if it is.

    Another site could point its own host name at this machine, or have a browser post a form here.
    """
    host = headers.get("host", "")
    name, colon, port = host.partition(":")
    if name not in _HOSTS or (colon and not port.isdecimal()):
        return PlainTextResponse("Open this page as 127.0.0.1 or localhost.", 400)
    is_foreign = headers.get("origin", f"http://{host}") != f"http://{host}"
    is_link = method == "GET" and headers.get("sec-fetch-dest") == "document"
    if is_foreign or (headers.get("sec-fetch-site") in ("cross-site", "same-site") and not is_link):
        return PlainTextResponse("This page takes no requests from other sites.", 403)
    if method == "POST" and (
        "transfer-encoding" in headers or not headers.get("content-length", "").isdecimal()
    ):
        return PlainTextResponse("A request must state its length.", 411)
    return None


class Gate:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refused = (
            refusal(scope["method"], Headers(scope=scope)) if scope["type"] == "http" else None
        )
        await (refused or self._app)(scope, receive, send_guarded)
