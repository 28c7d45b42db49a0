"""What the dashboard says when the service is empty, locked or away."""

import pytest
from playwright.sync_api import expect

from fleetrul.data.simulation import Simulation
from fleetrul.service.models import store_model
from fleetrul.storage.database import open_database
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model
from tests.command_line import fleetrul
from tests.dashboard.pages import card, confirm
from tests.servers import Server


@pytest.fixture
def server(sqlite_url, tmp_path):
    with Server(sqlite_url, folder=tmp_path) as running:
        yield running


def test_an_empty_service_explains_each_next_step(server, page, errors):
    page.goto(server.url)
    main = page.locator("main")
    expect(main).to_contain_text("fleetrul train history.csv")

    model = train_model(Simulation(units=5).histories(), TrainingOptions("lifetime", folds=0))
    with open_database() as database:
        store_model(database, "fans", model, activate=False)
        expect(main).to_contain_text("fleetrul models activate 1 --fleet fans")
    page.get_by_role("button", name="Activate").click()
    confirm(page, "Activate")
    expect(main).to_contain_text(f"fleetrul send running.csv --fleet fans --url {server.url}")

    reading = {"time": 30, "sensors": {"flow": 120}}
    server.http.post("/v1/fleets/fans/units/first/readings", json=reading).raise_for_status()
    page.get_by_role("link", name="first").click()
    expect(page.locator("main svg")).to_have_count(4)
    assert errors == []

    page.context.set_offline(True)
    expect(page.get_by_role("alert")).to_contain_text("not answering")
    expect(page.locator("main svg")).to_have_count(4)
    page.context.set_offline(False)
    expect(page.get_by_role("alert")).to_be_hidden()
    errors[:] = [error for error in errors if "ERR_INTERNET_DISCONNECTED" not in error]


def test_with_keys_on_it_asks_for_one(server, page, errors):
    key = fleetrul("keys", "create", "planning", "--scope", "read").out.strip()
    page.goto(server.url)
    page.get_by_label("API key").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_text("That key was not accepted.")).to_be_visible()
    page.get_by_label("API key").fill(key)
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("No fleets yet")
    page.reload()
    expect(page.get_by_role("heading", level=1)).to_have_text("No fleets yet")
    assert key not in page.url + page.evaluate("JSON.stringify(localStorage)")

    page.get_by_role("button", name="Forget key").click()
    expect(page.get_by_label("API key")).to_be_visible()
    errors[:] = [error for error in errors if "status of 401" not in error]


def test_each_write_needs_the_keys_scope(server, page, errors):
    model = train_model(Simulation(units=5).histories(), TrainingOptions("lifetime", folds=0))
    with open_database() as database:
        for _ in range(2):
            store_model(database, "fans", model)
    reading = {"time": 30, "sensors": {"flow": 120}}
    server.http.post("/v1/fleets/fans/units/first/readings", json=reading).raise_for_status()
    dialog = page.get_by_role("dialog")

    def enter_with(scope, place):
        key = fleetrul("keys", "create", scope, "--scope", scope).out.strip()
        page.evaluate("sessionStorage.clear()")
        page.goto(f"{server.url}/#/fleets/fans/{place}")
        page.reload()
        page.get_by_label("API key").fill(key)
        page.keyboard.press("Enter")

    page.goto(server.url)
    enter_with("read", "units/first")
    page.get_by_role("button", name="Record failure").click()
    expect(dialog).to_contain_text("needs a key with the write scope")

    enter_with("write", "units/first")
    page.get_by_role("button", name="Record failure").click()
    confirm(page, "Record")
    expect(card(page, "Failures and repairs")).to_contain_text("30 cycles")
    page.get_by_role("link", name="Model", exact=True).click()
    page.get_by_role("button", name="Activate version 1").click()
    expect(dialog).to_contain_text("needs a key with the admin scope")

    enter_with("admin", "model")
    page.get_by_role("button", name="Activate version 1").click()
    confirm(page, "Activate")
    expect(page.get_by_role("heading", level=1)).to_have_text("Model of fans, version 1")
    errors[:] = [error for error in errors if "status of 401" not in error]
