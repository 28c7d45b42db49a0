"""The dashboard of a real service, as a planner uses it."""

import csv
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from urllib.parse import quote

import numpy as np
import pytest
from playwright.sync_api import expect

from fleetrul.client import Client
from fleetrul.data.histories import Histories, History, UnitFacts
from fleetrul.data.layout import FailureRule, Layout
from fleetrul.data.simulation import SENSORS, Simulation
from fleetrul.methods.registry import METHOD_NAMES
from fleetrul.service.models import store_model
from fleetrul.storage.database import open_database
from fleetrul.storage.model_format import dump_model
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model
from tests.dashboard.pages import (
    HOSTILE,
    PHONE,
    assert_shows,
    card,
    confirm,
    cut_off,
    day,
    listed,
    rewrite,
    stat,
)
from tests.methods.native.test_onset import bearing
from tests.servers import Server

FLEET = Simulation(units=24, modes=2, life=50)
BY_RISK = {"sort": "risk", "within": 10}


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
        for method, folds in (("lifetime", 0), ("joint", 3)):
            options = TrainingOptions(method=method, folds=folds)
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


def test_from_the_fleet_to_a_unit_to_the_model(page, visit, service):
    visit()
    expect(listed(page)).to_have_text([unit.unit for unit in service.units(**BY_RISK)][:20])
    expect(card(page, "Expected failures").locator("svg")).to_contain_text("Time ahead (cycles)")
    assert_shows(stat(page, "Expected failures"), service.forecast(10).expected)

    page.get_by_role("link", name="pump-20").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("pump-20")
    expect(page.locator("main svg")).to_have_count(4 + len(SENSORS[:6]))
    assert_shows(stat(page, "Remaining life"), service.rul("pump-20").rul.median)
    why = service.explanation("pump-20")
    expect(card(page, "What drives it")).to_contain_text(why.sensors[0].sensor)
    expect(card(page, "Similar past units")).to_contain_text(why.similar_units[0].unit)

    page.get_by_role("link", name="Model", exact=True).click()
    expect(stat(page, "Trained on")).to_have_text("24")
    expect(card(page, "Failure modes")).to_contain_text("seal")
    expect(card(page, "Accuracy in service")).to_contain_text("broken")
    expect(card(page, "Calibration")).to_contain_text("In service")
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
    expect(card(page, "Failures and repairs")).to_contain_text(f"{len(life) + 2} cycles")


def test_search_filters_pages_and_export(page, visit, service):
    visit()
    everyone = [unit.unit for unit in service.units(**BY_RISK)]
    page.get_by_role("button", name="Next").click()
    expect(listed(page)).to_have_text(everyone[20:])
    page.get_by_label("Search units").fill("pump-1")
    page.get_by_label("Likely mode").select_option("seal")
    matching = [unit.unit for unit in service.units(search="pump-1", mode="seal", **BY_RISK)]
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
    expect(card(page, "Health index").locator("svg")).to_be_visible()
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
    page.route("**/forecast?*", lambda route: held.append(route), times=1)
    visit()
    expect(listed(page)).to_have_count(20)
    expect(card(page, "Expected failures")).to_contain_text("Working it out")
    held[0].continue_()
    expect(card(page, "Expected failures").locator("svg")).to_be_visible()


def test_a_phone_or_tablet_needs_no_sideways_scrolling_and_the_theme_is_remembered(page, visit):
    def background():
        return page.evaluate("getComputedStyle(document.body).backgroundColor")

    for place in ("", f"/units/{quote(HOSTILE[0], safe='')}", "/model"):
        visit(place)
        page.reload()
        expect(page.locator("main svg").first).to_be_visible()
        for size in ({"width": 768, "height": 1024}, PHONE):
            page.set_viewport_size(size)
            page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
            assert cut_off(page) == []
    light = background()
    page.get_by_role("button", name="Switch between light and dark").click()
    page.reload()
    assert background() != light


def test_a_tooltip_follows_the_keyboard_and_outlasts_a_refresh(page, visit, service):
    service.post("typed", readings(3, 0.3))
    visit("/units/typed")
    chart = card(page, "Health index").get_by_role("group")
    tooltip = chart.get_by_role("status")
    expect(chart.locator("svg")).to_be_visible()
    chart.focus()
    expect(tooltip).to_contain_text("Age 1Index")
    page.keyboard.press("ArrowRight")
    page.keyboard.press("ArrowRight")
    expect(tooltip).to_contain_text("Age 3Index")
    before = chart.get_attribute("aria-label")
    service.post("typed", readings(3, 0.8))
    expect(chart).not_to_have_attribute("aria-label", before)
    expect(tooltip).to_contain_text("Age 3Index")
    page.keyboard.press("End")
    expect(tooltip).to_contain_text("Forecast")
    page.keyboard.press("Escape")
    expect(tooltip).to_be_empty()


def test_a_tap_opens_a_tooltip_or_a_warning(page, visit, service):
    service.post("tapped", [{"time": 5, "sensors": {"flow": 120}}])
    visit("?search=tapped")
    message = page.get_by_text(service.rul("tapped").warnings[0].message)
    expect(message).to_be_hidden()
    page.locator(".warning summary").first.tap()
    expect(message).to_be_visible()
    chart = card(page, "Expected failures").get_by_role("group")
    chart.tap(position={"x": 20, "y": 100})
    expect(chart.get_by_role("status")).to_contain_text("Within 0 cycles")
    page.get_by_role("heading", level=1).tap()
    expect(chart.get_by_role("status")).to_be_empty()


@pytest.mark.parametrize(
    ("crossing", "words"),
    [(1.0, "agrees with the prediction"), (0.1, "plan by the"), (9.0, "does not reach")],
)
def test_the_health_chart_agrees_with_the_headline_or_says_why(
    page, visit, service, crossing, words
):
    median = service.rul("pump-12").rul.median

    def cross_at_that_share_of_the_median(health):
        level, age = health["threshold"]["mean"], health["time"]
        index = [0, 2 * level / crossing]
        ahead = {"times": [age, age + 2 * median], "index": index, "lower": index, "upper": index}
        health["forecast"] = ahead

    rewrite(page, "**/health", cross_at_that_share_of_the_median)
    visit("/units/pump-12")
    expect(card(page, "Health index")).to_contain_text(words)


def test_what_every_method_learned_is_shown_in_words_tables_and_plots(page, server):
    histories = Simulation(units=10, modes=2, life=25, noise=0.6).histories(labelled=True)
    # The penalties spare `exposure` its search.
    settings = {"exposure": {"first_penalty": 0.01, "penalty": 0.01}}
    page.set_viewport_size(PHONE)
    with Client(server.url, "methods") as client:
        cards = {}
        for method in METHOD_NAMES:
            options = TrainingOptions(
                method, settings.get(method, {}), calibrate=False, folds=2 * (method == "auto")
            )
            stored = client.upload_model(dump_model(train_model(histories, options)))
            cards[stored.version] = stored.card
    for version, learned in cards.items():
        page.goto(f"{server.url}/#/fleets/methods/model?version={version}")
        expect(page.get_by_role("heading", level=1)).to_contain_text(f"version {version}")
        part = card(page, "What the method learned")
        text = part.inner_text()
        assert not re.search(r'[{}"]|\[object|undefined|NaN', text), learned.method
        parameters = learned.details.get("members", learned.details)
        for key in (key for key, value in parameters.items() if value != {}):
            assert key.replace("_", " ") in text.lower(), learned.method
        assert cut_off(page) == [], learned.method
        if learned.method == "exposure":
            expect(part.locator("svg")).to_have_count(len(learned.details["sensor_effects"]))


def test_events_are_recorded_at_an_age_and_a_refusal_is_explained(page, visit, service, errors):
    service.post("mine", readings(5, 0.5))
    visit("/units/mine")
    page.get_by_role("button", name="Record failure").click()
    confirm(page, "Record", age="2")
    expect(page.get_by_role("dialog")).to_contain_text(
        "Nothing was changed. Unit 'mine' has a reading"
    )
    assert "409" in errors.pop()
    confirm(page, "Record", age="70", failure="seal")
    expect(card(page, "Failures and repairs")).to_contain_text("70 cycles")
    (life,) = service.unit("mine").lives
    assert (life.status, life.ended, life.mode) == ("failed", 70, "seal")


def test_a_young_fleet_with_attributes_and_no_sensors(page, server):
    random = np.random.default_rng(0)
    makes = {HOSTILE[0]: 150, "sound_make": 900}
    lives = [(make, scale * random.weibull(2)) for make, scale in makes.items() for _ in range(150)]
    units = tuple(
        History(
            f"u{n}",
            np.array([min(life, 100.0)]),
            np.empty((1, 0)),
            life < 100,
            entered=0.0,
            facts=UnitFacts({"make": make}),
        )
        for n, (make, life) in enumerate(lives)
    )
    layout = Layout(attributes=("make",), text_attributes=("make",))
    histories = Histories((), units, layout=layout, attributes=("make",))
    model = train_model(histories, TrainingOptions("hazard", folds=2))
    with Client(server.url, "cards") as client:
        client.upload_model(dump_model(model))
        for name, make in zip(("weak", "sound"), makes, strict=True):
            client.post(name, {"time": 60, "sensors": {}, "attributes": {"make": make}})
    page.goto(f"{server.url}/#/fleets/cards")
    expect(listed(page)).to_have_text(["weak", "sound"])
    expect(page.get_by_role("row", name="more than").last).to_contain_text("sound")
    page.get_by_role("link", name="sound", exact=True).click()
    expect(stat(page, "Remaining life")).to_contain_text("more than")
    expect(card(page, "Remaining life")).to_contain_text("Median more than")
    expect(card(page, "What drives it")).to_contain_text("make")
    expect(card(page, "Health index")).to_have_count(0)

    page.get_by_role("link", name="Model", exact=True).click()
    validation = model.card.validation
    expect(page.get_by_text(validation.verdict)).to_have_count(1)
    scores = card(page, "Cross-validated accuracy")
    expect(scores).to_contain_text(f"{validation.risk[0].skill:.2f}")
    expect(scores).not_to_contain_text("RMSE")
    ratios = card(page, "What the method learned").get_by_role("rowheader")
    expect(ratios).to_have_text(list(makes))


def test_the_onset_of_wear_is_marked_and_can_raise_an_alert(page, server):
    histories = Histories(
        ("vibration", "temp"),
        tuple(bearing(n)[0] for n in range(12)),
        layout=Layout(time_unit="days"),
    )
    life, onset = bearing(100)
    worn, start = life.until(onset + 12), datetime(2020, 1, 1, tzinfo=UTC)
    rows = zip(worn.times.tolist(), worn.values[:, 0].tolist(), strict=True)
    with Client(server.url, "bearings") as client:
        client.upload_model(dump_model(train_model(histories, TrainingOptions("onset", folds=0))))
        client.post(
            "b",
            [
                {
                    "time": start + timedelta(age),
                    "start": start,
                    "sensors": {"vibration": value, "temp": 40},
                }
                for age, value in rows
            ],
        )
        began = client.rul("b").dates.onset
    page.goto(f"{server.url}/#/fleets/bearings/units/b")
    expect(card(page, "Health index").get_by_text("Wear began about")).to_contain_text(day(began))
    page.get_by_role("link", name="Alerts").click()
    page.get_by_role("button", name="Add a rule").click()
    page.get_by_label("Alert when a unit").select_option("Begins to wear")
    confirm(page, "Add", name="early")
    expect(card(page, "Rules")).to_contain_text("has begun to wear")
    expect(card(page, "Inbox").get_by_role("link")).to_have_text(["b"])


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
