import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@contextmanager
def serving(folder):
    """The address that a real `opfmodels gui` prints. It must end cleanly and without a word."""
    pytest.importorskip("nicegui", reason="needs the extra `gui`")
    words = [sys.executable, "-m", "opfmodels", "gui", "example", "--no-browser"]
    with (folder / "errors.txt").open("w") as errors:
        server = subprocess.Popen(
            words, cwd=folder, stdout=subprocess.PIPE, stderr=errors, text=True
        )
    with server:
        try:
            yield urlsplit(re.search(r"http\S+", server.stdout.readline())[0])
        finally:
            server.send_signal(signal.SIGINT)
    assert (server.returncode, (folder / "errors.txt").read_text()) == (0, "")


@pytest.fixture(scope="session")
def address(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("workbench")) as served:
        yield served


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="needs playwright")
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("needs Chromium on the PATH")
    api.expect.set_options(timeout=60_000)
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def page(browser, address):
    """It may raise no error, and ask no other host for anything."""
    tab, trouble = browser.new_page(viewport={"width": 1440, "height": 900}), []
    own = (f"http://{address.netloc}/", "data:", "blob:")
    tab.on("request", lambda request: request.url.startswith(own) or trouble.append(request.url))
    tab.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    tab.on("pageerror", lambda error: trouble.append(error))
    tab.goto(address.geturl())
    yield tab
    tab.close()
    assert trouble == []
