"""The dashboard of a real service, as a planner uses it."""

import csv
import re
from dataclasses import replace
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from fleetrul.client import Client
from fleetrul.data.layout import FailureRule
from fleetrul.data.simulation import SENSORS, Simulation
from fleetrul.service.models import store_model
from fleetrul.storage.database import open_database
from fleetrul.storage.model_format import dump_model
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model
from tests.servers import Server

FLEET = Simulation(units=24, modes=2, life=50)
HOSTILE = ['<img src=x onerror="alert(1)">', "=1+1", "a/b?c#d%e é'", "</script><b>x"]


def readings(number, share):
    life = replace(FLEET, seed=1).life_of(number)
    life = life.until(share * life.end)
    return [
        {"time": time, "sensors": dict(zip(SENSORS, values, strict=True))}
        for time, values in zip(life.times.tolist(), life.values.tolist(), strict=True)
    ]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dashboard")
    url = f"sqlite:///{folder / 'fleetrul.db'}"
    histories = FLEET.histories(labelled=True)
    with open_database(url) as database:
        for method, folds in (("lifetime", 0), ("exposure", 0), ("joint", 3)):
            settings = {"first_penalty": 0.01, "penalty": 0.01} if method == "exposure" else {}
            options = TrainingOptions(method=method, folds=folds, settings=settings)
            store_model(database, "pumps", train_model(histories, options))
    with Server(url, folder=folder) as running:
        yield running


@pytest.fixture(scope="module")
def service(server):
    with Client(server.url, "pumps") as client:
        for number in range(23):
            client.post(f"pump-{number:02d}", readings(number, 0.1 + 0.035 * number))
        for number, unit in enumerate(HOSTILE):
            client.post(unit, readings(number, 0.97))
        client.post("broken", whole := readings(30, 1.0))
        client.event("broken", "failed", whole[-1]["time"], "bearing")
        yield client


@pytest.fixture
def visit(page, server, service):
    return lambda place="": page.goto(f"{server.url}/#/fleets/pumps{place}")


def listed(page):
    return page.get_by_role("table", name="Units", exact=True).get_by_role("link")


def stat(page, label):
    return page.locator(".stat", has=page.get_by_text(label, exact=True)).locator("strong")


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def assert_shows(locator, value):
    shown = re.search(r"[\d.]+", locator.inner_text())[0]
    assert float(shown) == pytest.approx(value, abs=0.5 if value >= 10 else 0.05)


def test_from_the_fleet_to_a_unit_to_the_model(page, visit, service):
    visit()
    expect(listed(page)).to_have_text([unit.unit for unit in service.units()][:20])
    expect(card(page, "Expected failures").locator("svg")).to_contain_text("Time ahead (cycles)")
    assert_shows(stat(page, "Expected failures"), service.forecast(10).expected)

    page.get_by_role("link", name="pump-20").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("pump-20")
    expect(page.locator("main svg")).to_have_count(4)
    assert_shows(stat(page, "Remaining life"), service.rul("pump-20").rul.median)
    why = service.explanation("pump-20")
    expect(card(page, "What drives it")).to_contain_text(why.sensors[0].sensor)
    expect(card(page, "Similar past units")).to_contain_text(why.similar_units[0].unit)

    page.get_by_role("link", name="Model", exact=True).click()
    expect(stat(page, "Trained on")).to_have_text("24")
    expect(card(page, "Failure modes")).to_contain_text("seal")
    expect(card(page, "Accuracy in service")).to_contain_text("broken")
    expect(card(page, "Calibration")).to_contain_text("In service")
    page.get_by_role("link", name="Version 2").click()
    expect(card(page, "What the method learned").locator("svg").first).to_be_visible()
    page.get_by_role("link", name="Version 1").click()
    expect(card(page, "Cross-validated accuracy")).to_contain_text("not cross-validated")


def test_posted_readings_and_events_change_the_page(page, visit, service):
    visit("?search=newcomer")
    expect(page.get_by_text("No unit matches")).to_be_visible()
    life = readings(40, 0.9)
    service.post("newcomer", life[0])
    listed(page).click()
    expect(stat(page, "Age")).to_have_text("1")
    median = service.post("newcomer", life).prediction.rul.median
    expect(stat(page, "Age")).to_have_text(str(len(life)))
    assert_shows(stat(page, "Remaining life"), median)
    service.event("newcomer", "failed", len(life) + 2)
    expect(page.get_by_text("The unit has failed.")).to_be_visible()
    service.event("newcomer", "renewed")
    expect(page.get_by_text("No readings yet in this life.").first).to_be_visible()
    expect(card(page, "Failures and overhauls")).to_contain_text(f"{len(life) + 2} cycles")


def test_search_filters_pages_and_export(page, visit, service):
    visit()
    everyone = [unit.unit for unit in service.units()]
    page.get_by_role("button", name="Next").click()
    expect(listed(page)).to_have_text(everyone[20:])
    page.get_by_label("Search units").fill("pump-1")
    page.get_by_label("Likely mode").select_option("seal")
    matching = [unit.unit for unit in service.units(search="pump-1", mode="seal")]
    expect(listed(page)).to_have_text(matching)
    page.reload()
    expect(listed(page)).to_have_text(matching)
    with page.expect_download() as saved:
        page.get_by_role("button", name="Export CSV").click()
    rows = csv.DictReader(saved.value.path().read_text(encoding="utf-8-sig").splitlines())
    assert [row["unit"] for row in rows] == matching != []


def test_the_decision_follows_the_planners_risk_and_costs(page, visit, service):
    visit("/units/pump-10")
    advice = card(page, "When to act")
    page.get_by_label("Accepted risk").fill("30")
    expect(advice).to_contain_text("a chance of 30%")
    assert_shows(advice.locator("strong").first, service.decision("pump-10", risk=0.3).latest.time)
    page.get_by_label("Cost of a failure").fill("0.5")
    expect(advice).to_contain_text("Run to failure")


def test_a_unit_past_its_failure_rule_has_no_life_left(page, server):
    histories = FLEET.histories()
    layout = replace(histories.layout, fails_at=FailureRule("vibration", ">=", 4.5))
    model = train_model(replace(histories, layout=layout), TrainingOptions("lifetime", folds=0))
    with Client(server.url, "ruled") as client:
        client.upload_model(dump_model(model))
        client.post("7", {"time": 4000, "sensors": {"vibration": 4.6}})
    page.goto(f"{server.url}/#/fleets/ruled/units/7")
    expect(stat(page, "Remaining life")).to_have_text("0")
    expect(card(page, "Remaining life")).to_contain_text("no life left")
    expect(card(page, "When to act").locator("strong")).to_have_text(["Now", "Now"])
    expect(page.locator("main svg")).to_have_count(2)
    page.get_by_role("link", name="Fleet", exact=True).click()
    expect(stat(page, "Expected failures")).to_have_text("1")


def test_hostile_unit_ids_stay_text(page, visit):
    for unit in HOSTILE:
        visit()
        page.get_by_role("link", name=unit, exact=True).click()
        expect(page.get_by_role("heading", level=1)).to_have_text(unit)
        expect(card(page, "Health index").locator("svg")).to_be_visible()
        assert page.locator("main img, main b").count() == 0


def test_a_unit_is_reached_by_keyboard_and_focus_outlasts_a_refresh(page, visit, service):
    visit("?search=pump-00")
    expect(listed(page)).to_have_count(1)
    page.get_by_role("button", name="Export CSV").focus()
    page.keyboard.press("Tab")
    service.post("pump-00", readings(0, 0.5))
    expect(
        page.get_by_role("cell", name=str(len(readings(0, 0.5))), exact=True).first
    ).to_be_visible()
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("pump-00")


def test_the_list_does_not_wait_for_the_forecast(page, visit):
    held = []
    page.route("**/forecast?*", held.append)
    visit()
    expect(listed(page)).to_have_count(20)
    expect(card(page, "Expected failures")).to_contain_text("Working it out")
    page.unroute_all(behavior="ignoreErrors")


def test_a_tablet_needs_no_sideways_scrolling_and_the_theme_is_remembered(page, visit):
    def background():
        return page.evaluate("getComputedStyle(document.body).backgroundColor")

    page.set_viewport_size({"width": 768, "height": 1024})
    for place in ("", f"/units/{quote(HOSTILE[0], safe='')}", "/model"):
        visit(place)
        page.reload()
        expect(page.locator("main svg").first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 768
    light = background()
    page.get_by_role("button", name="Switch between light and dark").click()
    page.reload()
    assert background() != light


def test_an_unknown_unit_is_explained(page, visit, errors):
    visit("/units/nobody")
    expect(page.locator("main")).to_contain_text("nobody")
    expect(page.get_by_role("heading", level=1)).to_have_text("This page cannot be shown")
    assert "404" in errors.pop()


def test_the_api_reference_works_offline(page, server):
    page.goto(f"{server.url}/docs")
    page.locator('[data-path="/healthz"]').click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table .response .response-col_status")).to_have_text("200")


def test_pages_carry_a_strict_policy_and_only_assets_are_served(server):
    policy = server.http.get("/").headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    for path in ("%2e%2e/routes.py", "missing.js", "charts", "%00"):
        assert server.http.get(f"/static/{path}").status_code == 404
