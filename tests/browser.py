"""Headless Chromium. A test module imports the fixtures that it needs from here."""

import shutil
from dataclasses import dataclass, field

import pytest
from playwright.sync_api import Page, sync_playwright

# Without these Chromium calls home at every start.
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
LOCAL = ("file:", "data:", "blob:", "http://127.0.0.1:", "ws://127.0.0.1:")


@dataclass
class Tab:
    """A page, with its console errors and its requests to other machines, which are stopped."""

    page: Page
    errors: list[str] = field(default_factory=list)
    outside: list[str] = field(default_factory=list)

    def __post_init__(self):
        self.page.set_default_timeout(120_000)
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("console", lambda said: said.type == "error" and self.errors.append(said.text))
        self.page.route(lambda url: not url.startswith(LOCAL), self._stop)

    def _stop(self, route):
        self.outside.append(route.request.url)
        route.abort()

    def open(self, path):
        """Open one of our HTML files, and wait until all its figures are drawn."""
        self.page.goto(path.resolve().as_uri())
        if self.page.locator("figure").count():
            self.page.wait_for_selector("body[data-drawn]")
        return self.page


def launch(playwright):
    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    executable = next(found, None)
    if executable is None:
        pytest.skip("These tests need Chromium on PATH. On Debian: apt-get install chromium")
    return playwright.chromium.launch(executable_path=executable, args=QUIET)


# Not for the session: Playwright's event loop would stay running under every later test.
@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright, launch(playwright) as launched:
        yield launched


@pytest.fixture
def tab(browser):
    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        yield Tab(context.new_page())
