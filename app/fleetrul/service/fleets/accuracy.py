"""Scores predictions against the failures that have happened in service."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import astuple, replace

from sqlalchemy import Connection

from fleetrul.data.histories import Histories
from fleetrul.errors import InputError
from fleetrul.evaluation.metrics import Outcomes, accuracy, by_true_rul
from fleetrul.evaluation.overlap import trained_on
from fleetrul.evaluation.replay import Replay, replay_failures
from fleetrul.methods.model import Model
from fleetrul.methods.validation.summary import calibration_curve
from fleetrul.prognostics.preparation.time_jumps import time_jumps
from fleetrul.schemas.fleet_responses import ScoredFailure, ServiceAccuracy
from fleetrul.schemas.unit_responses import Caution
from fleetrul.service.fleets.stored_lives import history_of, readings_of
from fleetrul.service.models import ModelShelf
from fleetrul.storage.database import Database
from fleetrul.storage.fleets import find_fleet
from fleetrul.storage.units import Life, Unit, fleet_lives

_PREDICTIONS = 600
_PREDICTIONS_PER_LIFE = 30

Failure = tuple[Unit, Life]


class AccuracyScorer:
    """Remembers each fleet's last answer, which stands until a failure is added or corrected."""

    def __init__(self, database: Database, shelf: ModelShelf) -> None:
        self._database, self._shelf = database, shelf
        self._last: dict[str, tuple[Hashable, ServiceAccuracy]] = {}

    def score(self, fleet: str, version: int | None, limit: int) -> ServiceAccuracy:
        """Each life is scored by the version in use when it failed, unless `version` is given.

        A later version may have trained on the life, and would look better than it is.
        """
        with self._database.reading() as connection:
            if version is not None:
                self._shelf.find(connection, fleet, version)
            failures = fleet_lives(connection, find_fleet(connection, fleet), only_failed=True)
            latest = sorted(failures, key=lambda pair: -(pair[1].reported or 0.0))[:limit]
            basis = (version, *((unit.id, unit.rewrites, astuple(life)) for unit, life in latest))
            last_basis, answer = self._last.get(fleet, (None, None))
            if answer is None or basis != last_basis:
                answer = self._replayed(connection, fleet, version, latest)
                self._last[fleet] = (basis, answer)
        return answer.model_copy(update={"failures": len(failures)})

    def _replayed(
        self, connection: Connection, fleet: str, version: int | None, failures: list[Failure]
    ) -> ServiceAccuracy:
        by_version = defaultdict(list)
        for rank, (_, life) in enumerate(failures):
            by_version[version or life.failed_under or 1].append(rank)
        per_life = min(_PREDICTIONS / max(len(failures), 1), _PREDICTIONS_PER_LIFE)
        scored, familiar = [], 0
        for number, ranks in by_version.items():
            model = self._shelf.find(connection, fleet, number).model
            histories = _histories(connection, model, failures, ranks)
            familiar += len(trained_on(model, histories))
            budget = round(per_life * len(histories.units))
            for replay in replay_failures(model, histories, budget):
                scored.append((int(replay.unit), number, replay))
        scored.sort(key=lambda item: item[0])
        outcomes = Outcomes.of([replay for _, _, replay in scored]) if scored else None
        return ServiceAccuracy(
            fleet=fleet,
            failures=len(failures),
            units=len(scored),
            overall=accuracy(outcomes) if outcomes else None,
            by_true_rul=by_true_rul(outcomes) if outcomes else [],
            calibration_curve=calibration_curve(outcomes.quantiles, outcomes.truth)
            if outcomes
            else [],
            items=[_item(*failures[rank], number, replay) for rank, number, replay in scored],
            warnings=_warnings(len(failures) - len(scored), familiar),
        )


def _histories(
    connection: Connection, model: Model, failures: list[Failure], ranks: Sequence[int]
) -> Histories:
    """Each history is named by its place in `failures`. One with a mistaken time is left out."""
    found = []
    for rank in ranks:
        try:
            if readings := readings_of(connection, *failures[rank]):
                history = history_of(*failures[rank], readings, model, model.columns)
                if not len(time_jumps(history, model.monitor.longest_life)):
                    found.append(replace(history, unit=str(rank)))
        except InputError:
            continue  # It has timestamps and the model counts cycles. The warnings say so.
    return Histories(model.conditioner.sensors, tuple(found), model.conditioner.conditions)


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
