"""Who may use a running workbench."""

import asyncio
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection

import pytest

from tests.support import command

nicegui = pytest.importorskip("nicegui", reason="needs the extra `gui`")

SOCKET = "/_nicegui_ws/socket.io/?EIO=4&transport="
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}
ROUTES = {
    "/": ({}, 200),
    "/favicon.ico": ({}, 200),
    f"/_nicegui/{nicegui.__version__}/static/nicegui.js": ({}, 200),
    f"{SOCKET}polling": ({}, 200),
    f"{SOCKET}websocket": (UPGRADE, 101),
}


def ask(address, path, method="GET", **headers):
    with closing(HTTPConnection(address.netloc, timeout=60)) as connection:
        connection.request(method, path, headers=headers)
        return connection.getresponse()


def cookie_of(address):
    cookie = ask(address, f"/?{address.query}").headers["set-cookie"]
    assert "HttpOnly" in cookie
    return cookie.partition(";")[0]


def test_every_route_and_socket_needs_the_token(address):
    cookie = cookie_of(address)
    assert address.hostname == "127.0.0.1"
    for path, (headers, status) in ROUTES.items():
        assert ask(address, path, Cookie=cookie, **headers).status == status
        assert ask(address, path, **headers).status == 403
        assert ask(address, path, Cookie=cookie[:-1], **headers).status == 403
        assert (
            ask(address, path, Cookie=cookie, Origin="http://127.0.0.1:1", **headers).status == 403
        )
    for wrong in ("", "x", "%C3%A9"):
        assert ask(address, f"/?token={wrong}").status == 403


def test_an_upload_needs_the_token_and_has_a_limit(address):
    path, cookie = "/_nicegui/client/a/upload/1", cookie_of(address)
    assert ask(address, path, "POST").status == 403
    for header, value, status in (
        ("Content-Length", 51 << 20, 413),
        ("Transfer-Encoding", "chunked", 411),
    ):
        assert ask(address, path, "POST", Cookie=cookie, **{header: value}).status == status


def test_the_token_that_opens_the_browser_works_once():
    from opfmodels.gui.guard import Guard

    guard, sent = Guard(None, 1), []
    scope = {"type": "http", "headers": [], "query_string": f"token={guard.single_use}".encode()}

    async def send(message):
        sent.append(message.get("status"))

    with ThreadPoolExecutor(1) as thread:  # a browser test may own this thread's event loop
        for _ in range(2):
            thread.submit(asyncio.run, guard(scope, None, send)).result()
    assert [*filter(None, sent)] == [303, 403]


def test_a_busy_port_or_a_bad_case_ends_in_a_message():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        busy = command("gui", "--no-browser", "--port", taken.getsockname()[1])
    missing = command("gui", "--no-browser", "exampel")
    assert (busy.code, missing.code) == (2, 2)
    assert "Choose another" in busy.err
    assert "Did you mean 'example'" in missing.err
