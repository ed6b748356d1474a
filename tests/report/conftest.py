import os
import shutil
from contextlib import contextmanager

import pytest


@pytest.fixture(scope="session")
def browser():
    missing = pytest.fail if os.environ.get("MARKETCORE_REQUIRE_CHROMIUM") else pytest.skip
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        missing("playwright is not installed")
    if not (chromium := shutil.which("chromium")):
        missing("chromium is not on PATH")

    @contextmanager
    def opened(path, width=1280):
        """The drawn page. On leaving, it must have logged no complaint. `page.asked` is what it fetched."""
        with sync_playwright() as driver:
            page = driver.chromium.launch(executable_path=chromium).new_page(
                viewport={"width": width, "height": 900}
            )
            complaints, page.asked = [], []
            page.on(
                "console", lambda said: said.type in ("error", "warning") and complaints.append(said.text)
            )
            page.on("pageerror", lambda error: complaints.append(str(error)))
            page.on("request", lambda sent: sent.url.startswith("blob:") or page.asked.append(sent.url))
            page.set_default_timeout(180_000)
            page.goto(path.as_uri())
            page.wait_for_selector("body[data-drawn]")
            yield page
            assert complaints == []

    return opened
