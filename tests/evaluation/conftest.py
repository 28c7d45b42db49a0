import pytest

from fleetrul.data.simulation import Simulation
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model


@pytest.fixture(scope="session")
def training_fleet():
    return Simulation(units=20, life=40).histories()


@pytest.fixture(scope="session")
def other_fleet():
    return Simulation(units=12, life=40, seed=1).histories()


@pytest.fixture(scope="session")
def sensor_model(training_fleet):
    return train_model(training_fleet, TrainingOptions(method="latent", folds=0))
