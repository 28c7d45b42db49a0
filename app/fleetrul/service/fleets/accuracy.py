"""Scores predictions against the failures that have happened in service."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import astuple, replace

from sqlalchemy import Connection

from fleetrul.data.histories import Histories
from fleetrul.errors import InputError
from fleetrul.evaluation.metrics import Outcomes, accuracy, by_true_rul
from fleetrul.evaluation.overlap import trained_on
from fleetrul.evaluation.replay import Replay, replay_failures, replay_running
from fleetrul.evaluation.risk import risk_report
from fleetrul.methods.model import Model
from fleetrul.methods.validation.summary import calibration_curve
from fleetrul.prognostics.preparation.time_jumps import time_jumps
from fleetrul.schemas.fleet_responses import ScoredFailure, ServiceAccuracy
from fleetrul.schemas.unit_responses import Caution
from fleetrul.service.models import ModelCache
from fleetrul.service.prediction.model_inputs import read_history
from fleetrul.storage.database import Database
from fleetrul.storage.fleets import find_fleet
from fleetrul.storage.units import Life, Unit, fleet_lives

_PREDICTIONS = 600
_PREDICTIONS_PER_LIFE = 30
_MOST_RUNNING = 300  # The running lives that are replayed. They stand for the rest.
_GROWTH = 1.02  # An answer stands until the running lives have gained this much in readings.

StoredLife = tuple[Unit, Life]


class AccuracyScorer:
    """Remembers each fleet's last answer, until a failure is added or corrected or time goes on."""

    def __init__(self, database: Database, models: ModelCache) -> None:
        self._database, self._models = database, models
        self._last: dict[str, tuple[Hashable, ServiceAccuracy]] = {}

    def score(
        self, fleet: str, version: int | None, limit: int, within: Sequence[float] = ()
    ) -> ServiceAccuracy:
        """Each life is scored by the version in use when it failed, unless `version` is given.

        A later version may have trained on the life, and would look better than it is. Lives that
        have not failed are scored by the active version.
        """
        with self._database.reading() as connection:
            found = find_fleet(connection, fleet)
            lives = fleet_lives(connection, found)
            failures = [pair for pair in lives if pair[1].failed and pair[1].readings]
            running = [pair for pair in lives if not pair[1].failed and pair[1].readings]
            latest = sorted(failures, key=lambda pair: -(pair[1].reported or 0.0))[:limit]
            numbers = [version or life.failed_under or 1 for _, life in latest]
            present = version or found.active_version or found.latest_version
            loaded = {n: self._models.find(connection, fleet, n) for n in {present, *numbers}}
            basis = (
                version,
                tuple(within),
                tuple((number, loaded[number].digest) for number in sorted(loaded)),
                len(failures),
                int(math.log(1 + sum(life.readings for _, life in running), _GROWTH)),
                *(
                    (unit.id, unit.rewrites, str(unit.attributes), astuple(life))
                    for unit, life in latest
                ),
            )
            last_basis, answer = self._last.get(fleet, (None, None))
            if answer is not None and basis == last_basis:
                return answer
            models = {number: each.model for number, each in loaded.items()}
            scored, familiar = _replayed(connection, models, numbers, latest)
            replays = _standing_for([replay for *_, replay in scored], len(failures), len(latest))
            if scored:
                sample = running[:: 1 + len(running) // (_MOST_RUNNING + 1)]
                histories = _histories(connection, models[present], dict(enumerate(sample)))
                budget = min(_PREDICTIONS, _PREDICTIONS_PER_LIFE * len(sample))
                others = replay_running(models[present], histories, budget)
                replays += _standing_for(others, len(running), len(sample))
        outcomes = Outcomes.of([replay for *_, replay in scored]) if scored else None
        answer = ServiceAccuracy(
            **dict(risk_report(models[present], replays, len(failures) + len(running), within)),
            fleet=fleet,
            failures=len(failures),
            units=len(scored),
            overall=accuracy(outcomes) if outcomes else None,
            by_true_rul=by_true_rul(outcomes) if outcomes else [],
            calibration_curve=calibration_curve(outcomes.quantiles, outcomes.truth)
            if outcomes
            else [],
            items=[_item(*latest[rank], number, replay) for rank, number, replay in scored],
            warnings=_warnings(len(latest) - len(scored), familiar),
        )
        self._last[fleet] = (basis, answer)
        return answer


def _replayed(
    connection: Connection,
    models: Mapping[int, Model],
    numbers: Sequence[int],
    failures: Sequence[StoredLife],
) -> tuple[list[tuple[int, int, Replay]], int]:
    """Each failure's rank, version and replay, and how many of them their models trained on."""
    by_version: dict[int, dict[int, StoredLife]] = defaultdict(dict)
    for rank, number in enumerate(numbers):
        by_version[number][rank] = failures[rank]
    per_life = min(_PREDICTIONS / max(len(failures), 1), _PREDICTIONS_PER_LIFE)
    scored, familiar = [], 0
    for number, lives in by_version.items():
        histories = _histories(connection, models[number], lives)
        familiar += len(trained_on(models[number], histories))
        replays = replay_failures(models[number], histories, round(per_life * len(histories.units)))
        scored += [(int(replay.unit), number, replay) for replay in replays]
    return sorted(scored, key=lambda item: item[0]), familiar


def _standing_for(replays: Sequence[Replay], lives: int, sampled: int) -> list[Replay]:
    return [replace(replay, weights=replay.weights * lives / sampled) for replay in replays]


def _histories(connection: Connection, model: Model, lives: Mapping[int, StoredLife]) -> Histories:
    """Each history is named by its key in `lives`. One with a mistaken time is left out."""
    found = []
    for rank, (unit, life) in lives.items():
        try:
            history = read_history(connection, model, unit, life, model.columns)
        except InputError:
            continue  # It has timestamps and the model counts cycles. The warnings say so.
        if history and not len(time_jumps(history, model.monitor.longest_life)):
            found.append(replace(history, unit=str(rank)))
    return Histories(model.columns, tuple(found))


def _item(unit: Unit, life: Life, version: int, replay: Replay) -> ScoredFailure:
    return ScoredFailure(
        unit=unit.name,
        life=life.number,
        age=replay.end,
        mode=life.failure_mode,
        predicted_mode=max(replay.predictions[-1].modes, key=lambda mode: mode.probability).name,
        version=version,
        accuracy=accuracy(Outcomes.of([replay])),
    )


def _warnings(unscored: int, familiar: int) -> list[Caution]:
    found = {
        "not_scored": (
            unscored,
            "have no earlier reading that the model can use, or a jump in time of ten whole lives.",
        ),
        "trained_on": (familiar, "were in the model's training data, so it scores too well."),
    }
    return [
        Caution(code=code, message=f"Of these failures, {count} {words}")
        for code, (count, words) in found.items()
        if count
    ]
