"""The model card: what a model was trained on, what it learned, and how well it does."""

from typing import Any

from pydantic import BaseModel, Field

ENOUGH_FAILURES = 8
"""With fewer failures than this, neither a model nor its scores can be relied on."""


class TrainingData(BaseModel):
    units: int
    failures: int
    readings: int
    sensors: list[str] = Field(description="Every sensor that the model reads.")
    conditions: list[str]
    attributes: list[str] = Field([], description="Those that predictions depend on.")
    counters: list[str] = Field([], description="The sensors that are read as rising counts.")
    regimes: int = Field(description="Discrete operating regimes found; 1 if there are none.")
    time_unit: str | None
    shortest_life: float | None
    median_life: float | None
    longest_life: float | None
    layout: dict[str, Any] = Field(description="The roles of the columns, as `train` options.")


class SensorWeight(BaseModel):
    sensor: str
    weight: float = Field(
        description="Effect on the health index per standard deviation; for `hazard`, at failure."
    )


class ModeSummary(BaseModel):
    name: str
    units: int
    description: str


class Score(BaseModel):
    """Accuracy of held-out predictions. Errors are those of the median."""

    predictions: int
    rmse: float
    life_error_percent: float
    crps: float
    coverage: float = Field(description="Share of true lives inside the 90% interval.")
    mean_width: float


class CoveragePoint(BaseModel):
    level: float
    coverage: float


class RiskScore(BaseModel):
    """How good the probabilities of failing within `horizon` were. Running units count too."""

    horizon: float
    skill: float = Field(description="Brier skill: 0 is one risk for every unit, and 1 is perfect.")
    expected: float = Field(description="Failures expected in the fleet within the horizon.")
    actual: float = Field(description="Failures that happened in it.")
    caught: float = Field(description="Their share among the riskiest tenth of units.")
    warning_time: float | None = Field(
        description="The median time before failure at which a unit entered that tenth for good."
    )
    failures: int = Field(description="The failed units that these figures rest on.")


class Validation(BaseModel):
    """Cross-validation by unit, with predictions weighted by time in service."""

    verdict: str = Field("", description="In plain words. Empty for models from release 1.0.")
    passed: bool = True
    risk: list[RiskScore] = []
    removals: bool = Field(
        False, description="Worn units were taken out, so fewer failed than should be expected."
    )
    whole_lives: bool = Field(
        True,
        description="Errors in remaining life are known only for units that failed. When this is "
        "false those are the unlucky few, and the errors say little: read `risk`.",
    )
    folds: int
    units: int
    overall: Score
    by_stage: dict[str, Score] = Field(description="By third of life: early, middle and late.")
    calibration_curve: list[CoveragePoint]


class ModelCard(BaseModel):
    method: str
    summary: str
    settings: dict[str, Any]
    data: TrainingData
    sensors: list[SensorWeight] = Field(description="The sensors kept, strongest first.")
    modes: list[ModeSummary]
    calibrated: bool
    validation: Validation | None
    notes: list[str] = Field(description="Warnings from training.")
    details: dict[str, Any] = Field(description="What the method learned, in its own terms.")
