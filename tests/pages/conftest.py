"""A page in the system's Chromium. A console error or a request to the outside fails the test."""

import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import Browser, Page, Route, sync_playwright

DESKTOP = {"viewport": {"width": 1200, "height": 900}}
PHONE = {"viewport": {"width": 390, "height": 800}, "is_mobile": True, "has_touch": True}

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
_LOOPBACK = ("127.0.0.1", "localhost", "::1")

OpenPage = Callable[..., Page]


@dataclass
class Complaints:
    """A test that causes a console error on purpose checks it, and clears the list."""

    console: list[str] = field(default_factory=list)
    outside: list[str] = field(default_factory=list)


@pytest.fixture(scope="module")  # Playwright keeps an event loop running, which other tests must not meet
def browser() -> Iterator[Browser]:
    if not CHROMIUM:
        pytest.skip("needs Chromium on the PATH (Debian: apt install chromium)")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


@pytest.fixture
def complaints() -> Iterator[Complaints]:
    heard = Complaints()
    yield heard
    assert heard == Complaints()


@pytest.fixture
def open_page(browser: Browser, complaints: Complaints) -> Iterator[OpenPage]:
    """Opens a file or a loopback address. Keywords go to Playwright's `new_context`.

    A file may ask for nothing else, and an address only for its own server. The rest is never sent.
    """
    contexts = []

    def open_(target: Path | str, *, phone: bool = False, **options: object) -> Page:
        url = target.resolve().as_uri() if isinstance(target, Path) else target
        home = urlsplit(url)
        assert home.scheme == "file" or home.hostname in _LOOPBACK

        def check(route: Route) -> None:
            asked = urlsplit(route.request.url)
            if asked[:2] == home[:2] and (home.scheme != "file" or asked.path == home.path):
                route.continue_()
            else:
                complaints.outside.append(route.request.url)
                route.abort()

        context = browser.new_context(**(PHONE if phone else DESKTOP) | options)
        contexts.append(context)
        context.route("**/*", check)
        context.on("console", lambda said: said.type == "error" and complaints.console.append(said.text))
        context.on("weberror", lambda raised: complaints.console.append(str(raised.error)))
        page = context.new_page()
        page.goto(url, timeout=120_000)
        return page

    yield open_
    for context in contexts:
        context.close()
