"""A planner's week on the demo's plant, whose units have timestamps, attributes and idle time."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from fleetrul.client import Client
from tests.dashboard.pages import (
    HOSTILE,
    PHONE,
    TIME_ZONE,
    assert_shows,
    card,
    confirm,
    cut_off,
    day,
    listed,
    stat,
)
from tests.servers import Server

FORTNIGHT = 14 * 24
SILENT, BROKEN = "P-101", "P-130"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    options = ("--method", "joint", "--pace", 3600)
    with Server(
        None, *options, folder=folder, env={"TMPDIR": str(folder)}, command="demo"
    ) as server:
        server.wait_for(lambda: "Ctrl+C" in server.log(), "the plant")
        yield server


@pytest.fixture(scope="module")
def service(demo):
    with Client(demo.url, "pumps") as client:
        yield client


@pytest.fixture
def visit(page, demo):
    return lambda place="", fleet="pumps": page.goto(f"{demo.url}/#/fleets/{fleet}{place}")


def by_risk(service, **filters):
    return list(service.units(sort="risk", within=FORTNIGHT, **filters))


def test_the_list_ranks_by_risk_gives_dates_and_never_clears_a_silent_unit(page, visit, service):
    visit()
    first = by_risk(service)[0]
    expect(page.get_by_role("row", name=first.unit)).to_contain_text(day(first.dates.median))
    expect(page.get_by_label("Planning period")).to_have_value("14")
    badges = page.get_by_role("table", name="Units").locator(".badge").all_inner_texts()
    ranks = [["Due", "At risk", "Clear"].index(badge) for badge in badges if badge != "Silent"]
    assert ranks == sorted(ranks)
    assert set(ranks) == {0, 1, 2}
    expect(stat(page, "Due")).to_have_text(str(badges.count("Due")))

    page.get_by_role("link", name="1 silent").click()
    expect(listed(page)).to_have_text([SILENT])
    expect(page.get_by_role("row", name=SILENT)).to_contain_text("Silentunknown")
    listed(page).click()
    expect(page.locator(".state")).to_have_text("Silent")
    expect(stat(page, "Chance of failure")).to_have_text("unknown")


def test_grouping_by_site_narrows_the_page_to_one(page, visit, service):
    visit()
    page.get_by_label("Group by").select_option("site")
    card(page, "Expected failures").get_by_role("link", name="Quarry").click()
    there = by_risk(service, attribute="site=Quarry")
    expect(listed(page)).to_have_text([unit.unit for unit in there])
    expect(stat(page, "Running units")).to_have_text(str(len(there)))
    assert_shows(stat(page, "Expected failures"), sum(unit.risk for unit in there))
    page.get_by_role("link", name="site: Quarry").click()
    expect(listed(page)).to_have_count(20)


def test_a_units_dates_follow_its_usage_and_its_sensors_show_idle_time(page, visit, service):
    unit = by_risk(service)[12].unit
    visit(f"/units/{unit}")
    expect(stat(page, "Likely failure")).to_have_text(day(service.rul(unit).dates.median))
    page.get_by_label("If it runs").fill("6")
    expect(stat(page, "Likely failure")).to_have_text(day(service.rul(unit, usage=6).dates.median))
    expect(card(page, "When to act")).to_contain_text(
        day(service.decision(unit, usage=6).latest.date)
    )

    sensors = card(page, "Sensors")
    flow = sensors.get_by_role("group", name="flow")
    expect(flow.locator("rect")).to_have_count(len(service.series(unit).idle))
    expect(sensors.locator(".legend")).to_contain_text(re.compile("Idle.*Repair"))
    zero = flow.get_by_text("0", exact=True)
    expect(zero).to_have_count(0)
    sensors.get_by_label("Show values while idle").check()
    expect(zero).to_have_count(1)


def test_from_an_alert_to_a_repair_and_back(page, visit, service):
    unit = by_risk(service)[0].unit
    visit("/alerts")
    row = page.get_by_role("row", name=unit)
    row.get_by_role("button", name="Acknowledge").click()
    confirm(page, "Acknowledge", note=HOSTILE[0])
    expect(row).to_contain_text(HOSTILE[0])
    row.get_by_role("link").click()

    page.get_by_role("button", name="Record repair").click()
    confirm(page, "Record", note=HOSTILE[3])
    expect(card(page, "Failures and repairs")).to_contain_text(HOSTILE[3])
    assert service.unit(unit).life == 3
    visit("/alerts?show=closed")
    expect(row).to_contain_text("Closed: repaired")

    row.get_by_role("link").click()
    page.get_by_role("button", name="Take back").click()
    confirm(page, "Take back")
    expect(page.locator(".state")).to_have_text("Due")
    assert service.unit(unit).life == 2
    assert page.locator("main img, main b").count() == 0


def test_an_events_time_is_in_the_browsers_zone(page, visit, service):
    yesterday = datetime.now(UTC).replace(second=0, microsecond=0) - timedelta(days=1)
    visit(f"/units/{BROKEN}")
    page.get_by_role("button", name="Record retirement").click()
    confirm(page, "Record", when=f"{yesterday.astimezone(ZoneInfo(TIME_ZONE)):%Y-%m-%dT%H:%M}")
    expect(page.locator(".state")).to_have_text("Retired")
    assert datetime.fromisoformat(service.events(BROKEN)[-1].time) == yesterday


def test_rules_are_added_in_days_and_deleted(page, visit, service):
    visit("/alerts")
    page.get_by_role("button", name="Add a rule").click()
    confirm(page, "Add", name="silent")
    expect(page.get_by_role("dialog")).to_contain_text("has this name already")
    confirm(page, "Add", name="this week", chance="99.9", within="7")
    expect(card(page, "Rules")).to_contain_text("99.9% or more of failing within 7 days")
    rule = next(rule for rule in service.alert_rules() if rule.name == "this week")
    assert (rule.within, rule.probability) == (168, pytest.approx(0.999))
    page.get_by_role("button", name="Delete this week").click()
    confirm(page, "Delete")
    expect(card(page, "Rules")).not_to_contain_text("this week")


def test_an_old_export_gets_one_banner_and_its_attributes_stay_text(page, visit, service, demo):
    readings = [
        {
            "unit": f"old-{n}",
            "time": f"2020-03-{date:02}T00:00:00Z",
            "sensors": {"flow": 120, "running": 1},
            "attributes": {HOSTILE[3]: value},
        }
        for n, value in enumerate(HOSTILE)
        for date in range(1, 9)
    ]
    with Client(demo.url, "export") as old:
        old.upload_model(service.download_model(1))
        old.post_bulk(readings)
    visit(fleet="export")
    expect(page.get_by_text("The feed has stopped.")).to_have_count(1)
    expect(page.locator("main")).to_contain_text("as of 8 Mar 2020")
    expect(listed(page)).to_have_count(len(HOSTILE))
    expect(page.get_by_text("Silent", exact=True)).to_have_count(0)
    for number, value in enumerate(HOSTILE):
        visit(fleet="export")
        card(page, "Expected failures").get_by_role("link", name=value, exact=True).click()
        expect(listed(page)).to_have_text([f"old-{number}"])
    assert page.locator("main img, main b").count() == 0


def test_nothing_is_cut_off_on_a_phone(page, visit):
    page.set_viewport_size(PHONE)
    for place, part in (
        ("", "Expected failures"),
        ("/alerts", "Inbox"),
        (f"/units/{SILENT}", "Similar past units"),
        ("/model", "Versions"),
    ):
        visit(place)
        expect(card(page, part).get_by_role("table").first).to_be_visible()
        assert cut_off(page) == []
