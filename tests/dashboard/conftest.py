"""Real Chromium, watched for errors and for requests that leave the page's own service."""

from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.dashboard.chromium import launch
from tests.dashboard.pages import TIME_ZONE
from tests.servers import PATIENCE


# Playwright runs an event loop in this thread, so it must not outlive the module that uses it.
@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=1000 * PATIENCE / 4)
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture
def errors():
    """What the page has complained of. A test that provokes an error takes it out."""
    return []


@pytest.fixture
def page(browser, errors):
    hosts = set()
    with browser.new_context(
        viewport={"width": 1280, "height": 900}, has_touch=True, timezone_id=TIME_ZONE
    ) as context:
        page = context.new_page()
        page.set_default_timeout(1000 * PATIENCE / 4)
        page.on("console", lambda note: note.type == "error" and errors.append(note.text))
        page.on("pageerror", lambda error: errors.append(error.stack))
        page.on("dialog", lambda dialog: (errors.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: hosts.add(urlsplit(request.url).netloc))
        yield page
        page.unroute_all(behavior="ignoreErrors")
        assert errors == []
        assert hosts <= {"", urlsplit(page.url).netloc}
