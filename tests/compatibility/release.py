"""Stores samples of today's formats, for later releases to open.

    python -m tests.compatibility.release

It adds what is missing, and never rewrites a sample. All data in the samples is simulated.
"""

import gzip
import json
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from fleetrul.data.field_simulation import FieldSimulation
from fleetrul.data.layout import FailureRule, Sampling
from fleetrul.data.simulation import Simulation
from fleetrul.methods.registry import METHOD_NAMES
from fleetrul.storage.model_format import FORMAT_VERSION, dump_model
from fleetrul.storage.schema import latest_revision
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model
from tests.command_line import fleetrul
from tests.services import NEW_PUMP, Fleet, rows_of, running, stamped, trained

SAMPLES = Path(__file__).parent / "samples"
PUMPS = Simulation(units=12, modes=2, regimes=2, life=20, noise=0.5)
VARIANTS = {name: (name, {}) for name in METHOD_NAMES} | {
    "trees": ("trees", {"trees": 4, "linear": True}),
    "custom": ("custom", {"path": "log"}),
    "snr-logged": ("snr", {"sensor_log_margin": 0.3, "path": "polynomial"}),
    "fpca-reading": ("fpca", {"threshold": 0.3, "crossing": "reading"}),
}
ROUTES = (
    "/models",
    *(
        f"/units/{u}{part}"
        for u in ("aged", "dated", "failed")
        for part in ("", "/readings", "/rul")
    ),
    "/units/aged/readings?life=1",
    "/units/aged/attributes",
    "/units/failed/events",
    "/alert-rules",
)


def figures(model, times, values):
    prediction = model.predict_from(times, values)
    return [*prediction.rul.quantile([0.05, 0.5, 0.95]), *(m.probability for m in prediction.modes)]


def answers(http):
    return {route: http.get(f"/v1/fleets/pumps{route}").json() for route in ROUTES}


def store_model_sample(path, method, settings):
    histories, unit = PUMPS.histories(labelled=True), PUMPS.life_of(20).until(12)
    if method == "hazard":
        histories = FieldSimulation(units=250).fleet()[0]
        sampling = Sampling(period=14 * 86400.0, on_change=("alarms",))
        histories = replace(histories, layout=replace(histories.layout, sampling=sampling))
        unit = histories.units[0]
    if method == "custom":
        rule = FailureRule("vibration", ">=", 3.1)
        histories = replace(histories, layout=replace(histories.layout, fails_at=rule))
    model = train_model(histories, TrainingOptions(method, settings, folds=2))
    path.write_bytes(dump_model(model))
    values = histories.values_of(unit, model.columns)
    expected = figures(model, unit.times, values)
    sample = {"times": unit.times.tolist(), "values": values.tolist(), "expected": expected}
    path.with_suffix(".json").write_text(json.dumps(sample) + "\n")


def store_database_sample(path, patch):
    with TemporaryDirectory() as folder:
        url, backup = f"sqlite:///{folder}/live.db", Path(folder, "backup.db")
        with running(url) as http:
            fleet, rows = Fleet(http, name="pumps"), rows_of(NEW_PUMP)
            fleet.add_model(trained("lifetime"))
            fleet.add_model(trained("joint"))
            for unit, readings in (
                ("aged", rows[:12]),
                ("dated", stamped(rows[:9])),
                ("failed", rows[:5]),
            ):
                fleet.send(unit, readings)
            fleet.event("failed", "failed", mode="seal", note="Leaked at the gland.")
            fleet.call("PUT", "/units/aged/attributes", json={"site": "north", "size": 40})
            rule = {"within": 30, "probability": 0.5}
            assert http.put("/v1/fleets/pumps/alert-rules/soon", json=rule).is_success
            fleet.event("aged", "renewed")
            fleet.send("aged", rows_of(Simulation().life_of(0))[:6])
            expected = {"answers": answers(http)}
        patch.setenv("FLEETRUL_DATABASE_URL", url)
        expected["key"] = fleetrul("keys", "create", "sample").out.strip()
        assert fleetrul("db", "backup", backup).code == 0
        path.write_bytes(gzip.compress(backup.read_bytes(), mtime=0))
    path.with_suffix(".json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    (models := SAMPLES / f"models-{FORMAT_VERSION}").mkdir(parents=True, exist_ok=True)
    for name, variant in VARIANTS.items():
        if not (model_path := models / f"{name}.model").exists():
            store_model_sample(model_path, *variant)
    if not (database_path := SAMPLES / f"database-{latest_revision()}.gz").exists():
        with pytest.MonkeyPatch.context() as environment:
            store_database_sample(database_path, environment)
