"""Stands before every route and socket: the token, the origin, and the size of an upload."""

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

UPLOAD_LIMIT = 50 * 2**20  # bytes; twice the largest public case
_FORM_OVERHEAD = 2**16
_HEADERS = {
    # NiceGUI needs inline and compiled scripts. Nothing may come from another host.
    "Content-Security-Policy": "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; "
    "frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    def __init__(self, app: ASGIApp, port: int) -> None:
        self._app, self._cookie = app, f"opfmodels-{port}"
        self.token = secrets.token_urlsafe(32)
        # A browser's command line is open to other users, so what goes on it works only once.
        self.single_use: str | None = secrets.token_urlsafe(32)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        answer = None if scope["type"] == "lifespan" else self._intercept(HTTPConnection(scope))
        handler = WebSocketClose(1008) if answer and scope["type"] == "websocket" else answer
        await (handler or self._app)(scope, receive, send_with_headers)

    def _intercept(self, request: HTTPConnection) -> Response | None:
        """A refusal, or the exchange of the token for a cookie. None lets the request through."""
        headers, offered = request.headers, request.query_params.get("token")
        # A page on another local port would be sent our cookie too.
        own = f"http://{headers.get('host')}"
        if headers.get("origin", own) != own:
            return PlainTextResponse("Another page may not use the workbench.", 403)
        if _same(offered, self.single_use):
            self.single_use, offered = None, self.token
        if _same(offered, self.token):
            welcome = RedirectResponse("/", 303)
            welcome.set_cookie(self._cookie, self.token, httponly=True, samesite="lax")
            return welcome
        if not _same(request.cookies.get(self._cookie), self.token):
            advice = "Open the address, with its token, that `opfmodels gui` printed."
            return PlainTextResponse(advice, 403)
        if "transfer-encoding" in headers:
            return PlainTextResponse("An upload must state its length.", 411)
        if int(headers.get("content-length", 0)) > UPLOAD_LIMIT + _FORM_OVERHEAD:
            return PlainTextResponse(f"An upload may have {UPLOAD_LIMIT >> 20} MiB at most.", 413)
        return None


def _same(offered: str | None, token: str | None) -> bool:
    return bool(offered and token and secrets.compare_digest(offered.encode(), token.encode()))
