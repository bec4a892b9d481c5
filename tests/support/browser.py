"""A real Chromium on a real server, both on loopback."""

import os
import socket
import threading
from contextlib import contextmanager

import pytest
import uvicorn
from playwright.sync_api import expect, sync_playwright

from spanwatch.web.shell.visit import SESSION_COOKIE
from tests.support.servers import find_program, wait_until

DESKTOP = {"width": 1360, "height": 900}
PHONE = {"width": 375, "height": 740}
_PATIENCE_MS = 60_000
_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-gpu",
]


@contextmanager
def serving(app):
    """The address at which `app` is served."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = uvicorn.Server(
            uvicorn.Config(app, log_level="warning", ws="none", timeout_graceful_shutdown=5)
        )
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            wait_until(lambda: server.started, "the web server")
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()


@contextmanager
def launched():
    program = os.environ.get("SPANWATCH_CHROMIUM") or find_program("chromium")
    expect.set_options(timeout=_PATIENCE_MS)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=program, args=_OFFLINE) as browser,
    ):
        yield browser


# Not for the session: while Playwright runs, its thread can start no other event loop.
@pytest.fixture(scope="module")
def chromium():
    with launched() as browser:
        yield browser


@contextmanager
def visiting(browser, address, session=None, **options):
    """A tab that says yes to every question. A script error, or a request to another host, fails the test."""
    defaults = {"base_url": address, "viewport": DESKTOP, "locale": "en-GB", "timezone_id": "UTC"}
    faults = []
    with browser.new_context(**defaults | options) as context:
        context.set_default_timeout(_PATIENCE_MS)
        if session:
            context.add_cookies([{"name": SESSION_COOKIE, "value": session, "url": address}])
        page = context.new_page()
        page.on("dialog", lambda asked: asked.accept() if asked.type == "confirm" else _fault(faults, asked))
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.on(
            "request",
            lambda sent: sent.url.startswith((address, "data:", "blob:")) or faults.append(sent.url),
        )
        yield page
    assert not faults


def _fault(faults, dialog):
    faults.append(f"a script opened {dialog.type}({dialog.message})")
    dialog.dismiss()


def charts_drawn(page):
    """Wait for all that are not folded away, and say how many the page has."""
    expect(page.locator(".chart:not([data-drawn], details:not([open]) *)")).to_have_count(0)
    return page.locator(".chart").count()
