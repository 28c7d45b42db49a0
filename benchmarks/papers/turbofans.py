"""NASA's C-MAPSS turbofans, on which every paper has its case study."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from fleetrul.arrays import Array
from fleetrul.data.histories import Histories
from fleetrul.data.loading import read_running, read_training
from fleetrul.methods.model import Model, Prediction
from fleetrul.prognostics.preparation.conditioning import Conditioner
from fleetrul.prognostics.signals import TrainingSet
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model
from fleetrul.training.recipes import load_recipe

_RECIPES = Path(__file__).parents[2] / "models"


@dataclass(frozen=True)
class _Columns:
    """What the reader needs to know of a model, before there is one."""

    layout: Any
    columns: tuple[str, ...]
    unused: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Turbofans:
    """`truth` has the remaining cycles of the units of `test`, in order."""

    train: Histories
    test: Histories
    truth: Array

    @classmethod
    def load(cls, data: Path, name: str) -> Self:
        folder = data / "cmapss"
        train, _ = read_training([folder / f"train_{name}.txt"])
        test, _ = read_running([folder / f"test_{name}.txt"], _Columns(train.layout, train.columns))
        return cls(train, test, np.loadtxt(folder / f"RUL_{name}.txt"))

    def training_set(self) -> TrainingSet:
        """The training runs with no value screened out, as the papers have them."""
        return Conditioner.fit(self.train, screen=False).training_set(self.train)

    def trained(self, recipe: str, **settings: Any) -> Model:
        """A model from a recipe in models/, with some settings replaced; validated if need be."""
        options = load_recipe(_RECIPES / f"{recipe}.toml").options
        changed, folds = {**options.settings, **settings}, options.folds * options.calibrate
        return train_model(self.train, replace(options, settings=changed, folds=folds))

    def held_out_error(self, method: str, **settings: Any) -> float:
        """The life error of a method in cross-validation on the training units."""
        model = train_model(self.train, TrainingOptions(method, settings))
        return model.card.validation.overall.life_error_percent / 100

    def predictions(self, model: Model) -> list[Prediction]:
        return [
            model.predict_from(unit.times, self.test.values_of(unit, model.columns))
            for unit in self.test.units
        ]

    def life_error(self, model: Model) -> float:
        """The mean of |median − true RUL| / true life."""
        ages, medians = np.array([(p.time, p.rul.median) for p in self.predictions(model)]).T
        return float(np.mean(np.abs(medians - self.truth) / (ages + self.truth)))

    def coverage(self, model: Model) -> float:
        """The share of test units inside their 90% interval."""
        lower, upper = np.array([p.rul.interval(0.9) for p in self.predictions(model)]).T
        return float(np.mean((lower <= self.truth) & (self.truth <= upper)))
