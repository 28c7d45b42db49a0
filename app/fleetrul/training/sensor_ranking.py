"""Ranks a fleet's sensors by how well each shows wear, without training a model."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from fleetrul.data.histories import Histories
from fleetrul.errors import InputError
from fleetrul.prognostics.fusion.sensor_scores import SensorScores, scored_runs
from fleetrul.prognostics.fusion.signal_to_noise import sensor_snr
from fleetrul.prognostics.preparation.conditioning import Conditioner
from fleetrul.prognostics.preparation.time_jumps import without_time_jumps

ScoreName: TypeAlias = Literal[
    "snr",
    "monotonicity",
    "correlation",
    "robustness",
    "predictability",
    "prognosability",
    "trendability",
]
SCORE_NAMES: tuple[ScoreName, ...] = get_args(ScoreName)

Wear: TypeAlias = Literal["strong", "some", "weak"]

# The ratio is the squared change over a life, in variances of noise. So the sign of wear is
# strong when a sensor moves by three standard deviations, and weak when by less than one.
_STRONG_SNR = 9.0
_LEAST_SNR = 1.0


@dataclass(frozen=True)
class RankedSensor:
    """`wear` says how plainly the sensor shows wear by itself.

    `informative` says whether the method `fpca`, which keeps only the best few, would keep it.
    """

    sensor: str
    scores: dict[str, float]
    informative: bool
    wear: Wear


@dataclass(frozen=True)
class SensorRanking:
    """`units` is the number scored.

    `sensors` are those that the default method, `auto`, reads. `left_out` names the other columns.
    """

    by: ScoreName
    units: int
    sensors: tuple[RankedSensor, ...]
    left_out: tuple[str, ...]
    warnings: tuple[str, ...]


def rank_sensors(histories: Histories, by: ScoreName = "snr") -> SensorRanking:
    """Best first. Sensors are scored as methods see them: screened, and normalised for regime."""
    histories, _ = without_time_jumps(histories)
    data = Conditioner.fit(histories).training_set(histories)
    if not data.sensors:
        raise InputError(
            "No column varies as a sensor does, so there is nothing to rank. `fleetrul train` "
            "can still learn from the units' ages and attributes."
        )
    runs = scored_runs(data.runs)
    scores, ratios = SensorScores.of(runs), sensor_snr(data.with_runs(runs))
    sensors = [
        RankedSensor(name, {"snr": float(ratio), **own}, bool(kept), _wear(ratio))
        for name, ratio, own, kept in zip(
            data.sensors, ratios, scores.by_sensor(), scores.informative(), strict=True
        )
    ]
    warnings = []
    if not all(run.failed for run in runs):
        warnings.append(
            "Fewer than two of the units scored have failed, so their last readings stand in for "
            "failure. That lowers snr, predictability and prognosability."
        )
    return SensorRanking(
        by=by,
        units=len(runs),
        sensors=tuple(sorted(sensors, key=lambda sensor: -sensor.scores[by])),
        left_out=(
            *histories.layout.left_out,
            *(s for s in histories.sensors if s not in data.sensors),
        ),
        warnings=tuple(warnings),
    )


def _wear(snr: float) -> Wear:
    return "strong" if snr >= _STRONG_SNR else "some" if snr >= _LEAST_SNR else "weak"
