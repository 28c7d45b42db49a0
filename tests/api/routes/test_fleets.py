import csv
import io
from dataclasses import replace

import pytest

from fleetrul.methods.model import Model
from fleetrul.service.fleets import curve_cache, export
from fleetrul.service.fleets.stored_lives import stored_histories
from fleetrul.storage.cache import ranking
from tests.services import PUMPS, Fleet, changed, codes, rows_of, stamped, trained

LIVES = {f"Pümp_{n}": rows_of(PUMPS.life_of(100 + n)) for n in range(10)}


@pytest.fixture(scope="module")
def loaded(http):
    fleet = Fleet(http)
    rows = [{**row, "unit": unit} for unit, life in LIVES.items() for row in life[:45]]
    twins = [{**row, "unit": f"twin%{n}"} for n in range(3) for row in LIVES["Pümp_1"][:45]]
    gappy = {**changed(LIVES["Pümp_2"][0], flow=None), "unit": "gappy"}
    fleet.call("POST", "/readings", json=[*rows, *twins, gappy])
    fleet.event("Pümp_9", "retired")
    attributes = [
        {"unit": f"Pümp_{n}", "attributes": {"site": "North" if n < 4 else "a=b", "life": n % 2}}
        for n in range(10)
    ]
    fleet.call("POST", "/attributes", json=attributes)
    return fleet


def names(page):
    return [item["unit"] for item in page["items"]]


def test_the_list_is_ranked_by_each_units_own_prediction(loaded):
    page = loaded.get("/units")
    assert (page["trailing"], page["total"], page["next"]) == (False, 13, None)
    assert page["items"] == sorted(page["items"], key=lambda i: (i["rul"]["median"], i["unit"]))
    for item in page["items"]:
        own = loaded.rul(item["unit"])
        assert all(item[key] == own[key] for key in ("time", "rul", "modes", "warnings", "model"))
    assert page["totals"]["by_status"] == {"running": 13, "failed": 0, "retired": 1}
    assert page["totals"]["by_warning"]["sensor_missing"] == 1


@pytest.mark.parametrize("sort", ["median", "lower", "unit", "risk"])
@pytest.mark.parametrize("descending", [False, True])
@pytest.mark.parametrize("min_risk", [{}, {"min_risk": 0}])
def test_pages_hold_every_unit_once_even_across_ties(
    loaded, monkeypatch, sort, descending, min_risk
):
    monkeypatch.setattr(curve_cache, "IDS_IN_A_BLOCK", 3)
    query, found = {"sort": sort, "descending": descending, "limit": 4, **min_risk}, []
    while True:
        page = loaded.get("/units", **query)
        found += names(page)
        if not (cursor := page["next"]):
            break
        query["cursor"] = cursor
    assert found == names(loaded.get("/units", sort=sort))[:: -1 if descending else 1]


@pytest.mark.parametrize(
    "filters",
    [
        {"search": "ümp"},
        {"warning": "none", "sort": "lower", "descending": True},
        {"attribute": ["site=North", "site=a=b", "life=0"], "sort": "unit"},
        {"attribute": "site=a=b", "status": "all"},
    ],
)
def test_filtered_pages_are_the_same_whether_few_or_many_match(loaded, monkeypatch, filters):
    whole = loaded.get("/units", **filters)
    for few in (1, 1000):
        monkeypatch.setattr(ranking, "_FEW_ENOUGH_TO_SORT", few)
        pages = [loaded.get("/units", limit=2, **filters)]
        while cursor := pages[-1]["next"]:
            pages.append(loaded.get("/units", limit=2, cursor=cursor, **filters))
        assert len(pages) > 1
        assert [name for page in pages for name in names(page)] == names(whole)
        assert {page["total"] for page in pages} == {len(whole["items"])}


def test_filters(loaded):
    everything = loaded.get("/units")
    assert names(loaded.get("/units", search="PÜMP_3")) == ["Pümp_3"]
    assert loaded.get("/units", search="%")["total"] == 3
    assert names(loaded.get("/units", warning="sensor_missing")) == ["gappy"]
    assert loaded.get("/units", warning="sensor")["total"] == 0
    warned = everything["totals"]["with_warnings"]
    assert [loaded.get("/units", warning=w)["total"] for w in ("any", "none")] == [
        warned,
        13 - warned,
    ]
    assert [loaded.get("/units", mode=mode)["total"] for mode in ("mode1", "fan")] == [13, 0]
    assert loaded.get("/units", status="all")["total"] == 14
    soonest = everything["items"][0]
    assert names(loaded.get("/units", max_median=soonest["rul"]["median"])) == [soonest["unit"]]
    for name in ("search", "mode", "warning", "cursor"):
        assert name in loaded.get("/units", 422, **{name: "a\0"})["detail"]


def test_csv_holds_all_pages(loaded, monkeypatch):
    monkeypatch.setattr(export, "_ROWS_AT_ONCE", 4)
    answer = loaded.call("GET", "/units", headers={"accept": "text/csv"})
    rows = [(r["unit"], float(r["median"])) for r in csv.DictReader(io.StringIO(answer.text))]
    assert rows == [(i["unit"], i["rul"]["median"]) for i in loaded.get("/units")["items"]]


def test_the_forecast_adds_up_the_running_units_probabilities(loaded):
    forecast = loaded.get("/forecast", within=30)
    units = names(loaded.get("/units"))
    expected = sum(loaded.rul(unit, within=30)["within"]["probability"] for unit in units)
    assert forecast["expected"] == pytest.approx(expected, abs=0.02)
    assert forecast["lower"] < forecast["expected"] < forecast["upper"] <= forecast["units"] == 13
    assert forecast["modes"]["mode1"]["expected"] == forecast["expected"]
    for point in forecast["curve"][:7:6]:
        own = [loaded.rul(unit, within=point["time"])["within"]["probability"] for unit in units]
        assert point["expected"] == pytest.approx(sum(own), abs=0.02)
    assert loaded.get("/forecast", within=1e18)["expected"] == pytest.approx(13, abs=0.05)


def test_units_are_ranked_by_their_own_risk(loaded):
    page = loaded.get("/units", sort="risk", within=25, status="all")
    *running, retired = page["items"]
    risks = [item["risk"] for item in running]
    assert risks == sorted(risks, reverse=True)
    own = [loaded.rul(item["unit"], within=25)["within"]["probability"] for item in running]
    assert risks == pytest.approx(own, rel=0.04, abs=1e-4)
    assert (retired["unit"], "risk" in retired, page["within"]) == ("Pümp_9", False, 25)
    likely = loaded.get("/units", within=25, min_risk=0.1, limit=1)
    assert 1 < likely["total"] == sum(risk >= 0.1 for risk in risks) < 13
    text = loaded.get("/units", sort="risk", within=25, format="csv").text
    assert [float(row["risk"]) for row in csv.DictReader(io.StringIO(text))] == risks


def test_curves_kept_in_memory_follow_every_change(fleet, monkeypatch):
    def answers():
        page = fleet.get("/units", sort="risk", within=30, status="all")
        return page["items"], fleet.get("/forecast", within=30)["curve"]

    def add_mode():
        fleet.add_model(trained().with_mode_names({"mode1": "seal"}))

    for unit in "abcdefg":
        fleet.send(unit, LIVES["Pümp_1"][:30])
    for change in (
        lambda: fleet.send("b", LIVES["Pümp_1"][30:60]),
        lambda: fleet.send("c", LIVES["Pümp_1"][30:50]),
        lambda: fleet.event("b", "failed"),
        lambda: fleet.event("c", "renewed"),
        lambda: fleet.call("DELETE", "/units/a", 204),
        add_mode,
    ):
        change()
        read = answers()
        with monkeypatch.context() as patch:
            patch.setattr(curve_cache, "IDS_IN_A_BLOCK", 4)
            assert answers() == read


def test_units_with_no_risk_at_all_follow_by_their_medians(loaded):
    assert names(loaded.get("/units", sort="risk", within=0)) == names(loaded.get("/units"))
    assert loaded.get("/units", sort="risk")["within"] == loaded.get("/forecast")["within"]


def test_filters_by_attribute(loaded):
    def matching(*filters):
        page = loaded.get("/units", attribute=filters, sort="unit")
        assert page["total"] == loaded.get("/forecast", attribute=filters)["units"]
        return "".join(name[-1] for name in names(page))

    assert matching("site=North") == "0123"
    assert matching("site=North", "site=a=b", "life=1.0") == "1357"
    assert matching("site=") == "y012"
    assert matching("colour=red") == ""
    assert "NAME=VALUE" in loaded.get("/units", 422, attribute="site")["detail"]
    assert "attribute" in loaded.get("/units", 422, attribute="site=\0")["detail"]


def test_groups_by_attribute_add_up_to_the_fleet(loaded):
    sizes = [("a=b", 5), (None, 4), ("North", 4)]
    assert [tuple(g.values()) for g in loaded.get("/units", group_by="site")["groups"]] == sizes
    forecast = loaded.get("/forecast", within=30, group_by="site")
    expected = {group["value"]: group["expected"] for group in forecast["groups"]}
    assert sum(expected.values()) == pytest.approx(forecast["expected"], abs=0.002)
    north = loaded.get("/forecast", within=30, attribute="site=North")
    assert expected["North"] == north["expected"] > 0
    page = loaded.get("/units", within=30, group_by="site", limit=1)
    assert [tuple(g.values()) for g in page["groups"]] == [(*g, expected[g[0]]) for g in sizes]


def test_attributes_are_listed_and_exported(loaded):
    values = [{"value": "a=b", "units": 6}, {"value": "North", "units": 4}]
    assert loaded.get("/attributes")["items"][1] == {
        "name": "site",
        "distinct": 2,
        "values": values,
    }
    (item,) = loaded.get("/units", search="_3")["items"]
    assert item["attributes"] == {"site": "North", "life": 1}
    (row,) = csv.DictReader(io.StringIO(loaded.get("/units", search="_2", format="csv").text))
    assert (row["site"], row["attribute.life"], row["life"]) == ("North", "0", "1")


def test_a_median_beyond_the_data_is_marked_everywhere(fleet, monkeypatch):
    predict = Model.predict
    monkeypatch.setattr(Model, "predict", lambda *given: replace(predict(*given), more_than=24.0))
    answer = fleet.send("a", stamped(LIVES["Pümp_1"][:5]))["prediction"]
    (row,) = csv.DictReader(io.StringIO(fleet.get("/units", format="csv").text))
    assert answer["more_than"] == fleet.get("/units")["items"][0]["more_than"] == 24
    assert answer["dates"]["more_than"] == row["more_than_date"] == "2024-03-02T05:00:00Z"
    assert row["more_than"] == "24"


def test_stored_lives_keep_their_attributes_for_training(loaded):
    histories = stored_histories(loaded.runtime.database, loaded.name)
    facts = {life.unit: life.facts.attributes for life in histories.units}
    assert set(histories.attributes) == {"site", "life"}
    assert (facts["Pümp_3"], facts["gappy"]) == ({"site": "North", "life": 1}, {})


def test_an_empty_fleet_has_empty_answers(fleet):
    assert fleet.get("/forecast")["upper"] == 0
    assert fleet.get("/accuracy")["overall"] is None
    summary = {"name": fleet.name, "versions": 1, "time_unit": "hours", "units": 0}
    model = {"version": 1, "method": "latent"}
    assert summary | {"model": model} in fleet.http.get("/v1/fleets").json()["items"]


def test_a_unit_that_a_new_model_cannot_read_stays_in_the_list(fleet):
    fleet.send("dated", stamped(LIVES["Pümp_1"][:5]))
    fleet.send("aged", LIVES["Pümp_1"][:5])
    fleet.add_model(trained("lifetime", "cycles"))
    assert "cycles" in fleet.get("/units/dated/rul", 409)["detail"]
    page = fleet.get("/units")
    assert (names(page), page["trailing"]) == (["aged", "dated"], False)
    assert (page["items"][1]["rul"], codes(page["items"][1])) == (None, {"no_prediction"})


def test_accuracy_scores_failures_with_the_version_then_in_use(fleet):
    for unit in ("Pümp_1", "Pümp_2", "Pümp_3"):
        fleet.send(unit, LIVES[unit], predict=False)
    fleet.event("Pümp_1", "failed", mode="bearing")
    fleet.event("Pümp_1", "renewed")
    assert fleet.get("/accuracy")["units"] == 1
    fleet.add_model(trained("lifetime"))
    fleet.send("Pümp_4", LIVES["Pümp_4"][0])
    fleet.event("Pümp_4", "failed", time=101)
    found = fleet.get("/accuracy")
    latest, first = found["items"]
    assert [(item["version"], item["age"]) for item in (latest, first)] == [(2, 101), (1, 64)]
    assert latest["accuracy"]["bias"] == pytest.approx(fleet.rul("Pümp_4")["rul"]["median"] - 100)
    assert found["overall"]["predictions"] == 1 + first["accuracy"]["predictions"]
    assert {item["version"] for item in fleet.get("/accuracy", version=2)["items"]} == {2}
    assert (found["warnings"], fleet.get("/accuracy", limit=1)["failures"]) == ([], 2)
    scored = fleet.get("/accuracy", within=["10,20", "30"])
    assert [score["horizon"] for score in scored["risk"]] == [10, 20, 30]
    assert scored["verdict"]
    for within in ("soon", "nan", "0"):
        fleet.get("/accuracy", 422, within=within)


def test_a_failure_at_a_mistaken_time_does_not_distort_the_accuracy(fleet):
    for unit in ("Pümp_1", "Pümp_2"):
        fleet.send(unit, LIVES[unit], predict=False)
    fleet.event("Pümp_1", "failed")
    alone = fleet.get("/accuracy")["overall"]
    fleet.event("Pümp_2", "failed", time=1_700_000_000)
    found = fleet.get("/accuracy")
    assert (found["failures"], found["units"], codes(found)) == (2, 1, {"not_scored"})
    assert found["overall"] == alone


def test_accuracy_warns_of_lives_that_the_model_trained_on(fleet):
    fleet.send("a", rows_of(PUMPS.life_of(0)))
    fleet.event("a", "failed")
    assert codes(fleet.get("/accuracy")) == {"trained_on"}
