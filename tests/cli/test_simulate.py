import pytest

from fleetrul.data.field_simulation import FieldSimulation
from fleetrul.data.loading import read_training
from fleetrul.data.simulation import Simulation
from fleetrul.data.truth import read_truth
from tests.command_line import fleetrul
from tests.tables import contents, read, saved


def test_the_output_reads_back_as_the_simulated_fleet(tmp_path):
    flags = ("--units", 12, "--modes", 2, "--regimes", 3, "--censored", 0.3, "--labels")
    histories, report = read(saved(tmp_path, fleetrul("simulate", *flags).out))
    expected = Simulation(units=12, modes=2, regimes=3, censored=0.3).histories(labelled=True)
    assert contents(histories) == contents(expected)
    assert [unit.mode for unit in histories.units] == [unit.mode for unit in expected.units]
    assert (histories.conditions, report.warnings) == (("load",), ())


def test_running_units_are_new_ones_and_their_truth_completes_their_lives(tmp_path):
    paths = [tmp_path / name for name in ("history.csv", "running.csv", "truth.csv")]
    flags = ("--units", 5, "--modes", 2, "--running-units", 4)
    assert (
        fleetrul("simulate", paths[0], "--running", paths[1], "--truth", paths[2], *flags).code == 0
    )
    running = read(paths[1])[0].units
    truth = read_truth(paths[2], [unit.unit for unit in running])
    lives = [Simulation(modes=2).life_of(number) for number in range(5, 9)]
    assert (truth.rul > 0).all()
    assert [u.end + rul for u, rul in zip(running, truth.rul, strict=True)] == [
        u.end for u in lives
    ]
    assert truth.modes == ("seal", "bearing", "seal", "bearing")


@pytest.mark.parametrize(
    "flags",
    [("--truth", "t.csv"), ("--units", 0), ("--units", 10**6), ("a", "--running", "a"), ("no/a",)],
)
def test_refusals(flags, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert (fleetrul("simulate", *flags).code, [*tmp_path.iterdir()]) == (2, [])


def test_the_field_fleet_reads_back_as_it_was_simulated(tmp_path):
    paths = [tmp_path / name for name in ("history.csv", "running.csv", "truth.csv")]
    files = (paths[0], "--running", paths[1], "--truth", paths[2])
    assert fleetrul("simulate", *files, "--field", "--units", 80).code == 0
    expected, truth = FieldSimulation(80).fleet()
    found = read_training(paths[:1])[0]
    assert [(u.entry, u.end, u.failed, u.facts) for u in found.units] == [
        (u.entry, u.end, u.failed, u.facts) for u in expected.units
    ]
    assert read_truth(paths[2], list(truth)).rul.tolist() == list(truth.values())
    assert fleetrul("simulate", "--field", "--modes", 2).code == 2
