from collections import Counter

from fleetrul.data.simulation import Simulation
from fleetrul.methods.native import auto, lifetime
from fleetrul.methods.validation import cross_validation
from fleetrul.prognostics.lives import LifeDistribution
from fleetrul.prognostics.preparation.conditioning import Conditioner
from fleetrul.storage.model_format import dump_model
from fleetrul.training.pipeline import train_model

HISTORIES = Simulation(units=30, life=30).histories()


def test_many_workers_get_every_task_at_once_and_train_the_same_model(monkeypatch):
    batches, run = [], cross_validation.in_parallel

    def counted(task, jobs, doing):
        batches.append(len(jobs))
        return run(task, jobs, doing)

    monkeypatch.setattr(cross_validation, "in_parallel", counted)
    # Only the best candidate goes on, so that there is work to be dropped.
    monkeypatch.setattr(auto, "_CLEARLY_LOSING", 1.0)
    few = dump_model(train_model(HISTORIES))
    assert batches == [5 * 2, 2 * 3, batches[-1]]
    batches.clear()
    monkeypatch.setattr(cross_validation, "effective_n_jobs", lambda _: 32)
    assert dump_model(train_model(HISTORIES)) == few
    assert batches == [5 * 6, 0, 0]


def test_candidates_share_their_work_on_a_fold(monkeypatch):
    fitted, fit = Counter(), LifeDistribution.fit

    def counted(ends, *rest):
        fitted[ends.tobytes()] += 1
        return fit(ends, *rest)

    monkeypatch.setattr(LifeDistribution, "fit", counted)
    data = Conditioner.fit(HISTORIES).training_set(HISTORIES)
    twins = dict.fromkeys("ab", (lifetime.METHOD, lifetime.METHOD.settings()))
    cross_validation.hold_out(twins, data, 3, lambda candidate: candidate, list)
    assert list(fitted.values()) == [1, 1, 1]
