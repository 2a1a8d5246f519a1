"""A headless Chromium that is installed already, for tests and benchmarks of the report."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Browser, sync_playwright

MISSING = "No browser: install Chromium or Chrome, or give its path in PROXFRAME_BROWSER."
_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def browser_path() -> str | None:
    """Return the browser that PROXFRAME_BROWSER names, or else one on the PATH."""
    return os.environ.get("PROXFRAME_BROWSER") or next(
        filter(None, map(shutil.which, _NAMES)), None
    )


@contextmanager
def launched() -> Iterator[Browser]:
    """Yield that browser."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=browser_path(), args=_QUIET)
        try:
            yield browser
        finally:
            browser.close()
