"""Finding the parts of a page as a user would, by their names."""

import re
from zoneinfo import ZoneInfo

import pytest

HOSTILE = ['<img src=x onerror="alert(1)">', "=1+1", "a/b?c#d%e é'", "</script><b>x"]
TIME_ZONE = "Asia/Tokyo"
PHONE = {"width": 360, "height": 740}


def listed(page):
    return page.get_by_role("table", name="Units", exact=True).get_by_role("link")


def stat(page, label):
    return page.locator(".stat", has=page.get_by_text(label, exact=True)).locator("strong")


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def day(moment):
    """As the page writes it, but for September's fourth letter."""
    local = moment.astimezone(ZoneInfo(TIME_ZONE))
    return re.compile(rf"\b{local.day} {local:%b}t? {local.year}")


def assert_shows(locator, value):
    shown = re.search(r"[\d.]+", locator.inner_text().replace(",", ""))[0]
    assert float(shown) == pytest.approx(value, abs=0.5 if value >= 10 else 0.05)


def confirm(page, button, **fields):
    """Fill in the open dialog, by the first word of each label, and press its button."""
    dialog = page.get_by_role("dialog")
    for label, value in fields.items():
        dialog.get_by_label(re.compile(f"^{label}", re.IGNORECASE)).fill(value)
    dialog.get_by_role("button", name=button, exact=True).click()


def cut_off(page):
    """The page, or any table in it, that is wider than the room it has."""
    return page.evaluate(
        """[document.documentElement, ...document.querySelectorAll(".scroll, dialog")]
            .filter((part) => part.scrollWidth > part.clientWidth + 1)
            .map((part) => part.innerText.slice(0, 60))"""
    )


def rewrite(page, pattern, change):
    """Have the page receive the service's answers to `pattern` as `change` leaves them."""

    def answer(route):
        body = route.fetch().json()
        change(body)
        route.fulfill(json=body)

    page.route(pattern, answer)
