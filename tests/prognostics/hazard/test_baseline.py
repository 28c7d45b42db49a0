import lifelines
import numpy as np
import pandas as pd
import pytest

from fleetrul.prognostics.attributes import Attribute
from fleetrul.prognostics.hazard.baseline import Baseline
from fleetrul.prognostics.hazard.model import Hazards

ATTRIBUTES = (
    Attribute.fit("make", "AB"),
    Attribute.fit("batch", [f"b{n}" for n in range(150)]),
)


def test_matches_lifelines_and_ignores_an_attribute_that_tells_nothing():
    random = np.random.default_rng(0)
    make, batch, entries = (
        random.integers(2, size=4000),
        random.integers(150, size=4000),
        random.random(4000),
    )
    lives = 1.5 * random.weibull(3, 4000) * np.where(make, 0.7, 1)
    table = pd.DataFrame(
        {"make": make, "batch": batch, "entry": entries, "end": np.minimum(lives, entries + 0.5)}
    )
    table = table.assign(failed=lives == table.end)[lives > entries]
    known = table.end.to_numpy(), table.failed.to_numpy(), table.entry.to_numpy()
    fitted = Baseline.fit(known, table[["make", "batch"]].to_numpy(float), ATTRIBUTES)
    reference = lifelines.WeibullAFTFitter().fit(
        table.drop(columns="batch"), "end", "failed", entry_col="entry"
    )
    expected = reference.predict_cumulative_hazard(pd.DataFrame({"make": [0, 1]}), times=[0.5, 1.2])
    found = fitted.cumulative(np.array([[0.5], [1.2]])) * np.exp(fitted.effects[0][:2])
    assert found == pytest.approx(expected.to_numpy(), rel=0.02)
    assert fitted.names == ("make",)


@pytest.mark.parametrize("survived", [0.0, 0.25, 2.0])
def test_quantiles_match_the_integrated_hazard(survived):
    baseline = Baseline(np.log(0.4), 2.0, (), (), np.zeros((1, 0)), ())
    starts, factors, age = np.array([0.0, 0.1, 0.5]), np.array([8.0, 0.2, 1.5]), 0.7
    ahead = np.linspace(survived, survived + 3, 300_001)
    hazard = 0.8 * (age + ahead) * factors[starts.searchsorted(ahead, "right") - 1]
    levels = np.array([0.01, 0.3, 0.9])
    expected = np.interp(levels, -np.expm1(-np.cumsum(hazard) * 1e-5), ahead - survived)
    found = Hazards(baseline, starts, np.array([age]), factors[None]).quantiles(levels, survived)
    assert found[0] == pytest.approx(expected, abs=5e-4)
