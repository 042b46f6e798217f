"""The system's Chromium, and pages that must log no error and make no request."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

_PROGRAMS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
_QUIET = ("--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync")
_WITHIN_THE_PAGE = ("data:", "blob:", "about:")


@pytest.fixture(scope="session")
def browser():
    if named := os.environ.get("SPRAYTRACE_CHROMIUM"):
        if not (program := shutil.which(named)):
            pytest.fail(f"SPRAYTRACE_CHROMIUM is {named!r}, which is no program")
    elif not (program := next(filter(None, map(shutil.which, _PROGRAMS)), None)):
        pytest.skip("no Chromium on PATH: install it, or point SPRAYTRACE_CHROMIUM at it")
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=program, args=_QUIET)
        yield launched
        launched.close()


@pytest.fixture
def faults():
    """What the test's pages did wrong: errors, dialogs and requests. The test fails on any."""
    found = []
    yield found
    assert found == []


@pytest.fixture
def open_page(browser, faults):
    """Opens a local file, as ``open_page(path, width=390, scripts=False)``, with no network."""
    contexts = []

    def open_page(path, *, width=1280, height=800, scripts=True):
        address = path.resolve().as_uri()
        context = browser.new_context(
            viewport={"width": width, "height": height}, java_script_enabled=scripts, offline=True
        )
        contexts.append(context)
        page = context.new_page()

        def on_request(request):
            if request.url != address and not request.url.startswith(_WITHIN_THE_PAGE):
                faults.append(f"request: {request.url}")

        def on_console(message):
            if message.type == "error":
                faults.append(f"console: {message.text}")

        def on_dialog(dialog):
            faults.append(f"dialog: {dialog.message}")
            dialog.dismiss()

        page.on("request", on_request)
        page.on("console", on_console)
        page.on("dialog", on_dialog)
        page.on("pageerror", lambda error: faults.append(f"script: {error}"))
        page.goto(address)
        return page

    yield open_page
    for context in contexts:
        context.close()
