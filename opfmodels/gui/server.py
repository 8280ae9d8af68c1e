"""Serve the workbench on the loopback interface."""

import math
import os
import socket
import threading
import webbrowser
from collections.abc import Callable
from contextlib import closing, suppress

import uvicorn
from fastapi import FastAPI
from nicegui import app, binding, ui

from opfmodels.gui.guard import Guard
from opfmodels.gui.page import show_page
from opfmodels.gui.session import Session
from parsers import InputError

LOOPBACK = "127.0.0.1"


def serve(
    case: str | None,
    study: str | None,
    port: int,
    *,
    announce: Callable[[str], object],
    open_browser: bool,
) -> None:
    """Returns when the user interrupts it."""
    with _listening(port) as listener, closing(Session()) as session:
        session.open(case or "example")
        if study:
            session.load_study(study)
        ui.page("/", title="opfmodels", response_timeout=60)(lambda: show_page(session))
        binding.MAX_PROPAGATION_TIME = math.inf  # it would warn whenever a plot is being drawn
        app.on_shutdown(session.close)
        site, port = FastAPI(openapi_url=None), listener.getsockname()[1]
        ui.run_with(site, favicon="⚡", reconnect_timeout=60, show_welcome_message=False)
        guard, address = Guard(site, port), f"http://{LOOPBACK}:{port}/?token="
        announce(f"The workbench is at {address}{guard.token}\nStop it with Ctrl+C.")
        if open_browser:
            first_visit = (f"{address}{guard.single_use}",)
            threading.Thread(target=webbrowser.open, args=first_visit, daemon=True).start()
        config = uvicorn.Config(guard, log_level="warning", timeout_graceful_shutdown=2)
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        reason = f"Port {port} cannot be used: {os.strerror(error.errno or 0)}. Choose another."
        raise InputError(reason, field="--port") from None
