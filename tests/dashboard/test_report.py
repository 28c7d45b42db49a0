from dataclasses import replace

from playwright.sync_api import expect

from fleetrul.dashboard.report import render_report
from fleetrul.data.simulation import Simulation
from fleetrul.evaluation.assessment import evaluate
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model

HOSTILE = '</script><img src=x onerror="alert(1)">'


def test_the_report_is_one_file_that_draws_offline_and_keeps_names_as_text(page, tmp_path):
    histories = Simulation(units=8, life=30).histories()
    model = train_model(histories, TrainingOptions("lifetime", folds=0))
    renamed = tuple(replace(unit, unit=HOSTILE + unit.unit) for unit in histories.units)
    evaluation = evaluate(model, replace(histories, units=renamed))
    report = tmp_path / "report.html"
    report.write_text(render_report(evaluation, HOSTILE, [HOSTILE]), encoding="utf-8")

    fetched = []
    page.on("request", lambda request: fetched.append(request.url))
    page.goto(report.as_uri())
    expect(page.locator("svg")).to_have_count(8)
    expect(page.get_by_role("heading", level=1)).to_have_text(f"Evaluation of {HOSTILE}")
    expect(page.get_by_role("heading", name="Worst:")).to_contain_text(HOSTILE)
    expect(page.get_by_text("The model was trained on 8 of these 8 units")).to_be_visible()
    expect(page.get_by_text(evaluation.figures.verdict)).to_be_visible()
    expect(page.get_by_role("heading", level=2).first).to_contain_text("Risk of failing soon")
    life_error = f"{evaluation.figures.life_error_percent:.2f}%"
    expect(page.get_by_role("row", name="Life error")).to_contain_text(life_error)
    assert page.locator("img").count() == 0
    assert [url for url in fetched if not url.startswith("data:")] == [report.as_uri()]
