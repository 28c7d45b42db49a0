"""Fills a missing value with its expectation given the other sensors in the same reading."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from fleetrul.arrays import Array, Mask
from fleetrul.prognostics.robust import weighted_moments
from fleetrul.records import record

_CHUNK_CELLS = 2_000_000
_RIDGE = 0.02  # On correlations: no sensor is taken to be an exact copy of others.
_FURTHEST_TRAVEL = 10.0  # In standard deviations
_EVIDENCE_SAMPLE = 2000  # Readings


@record("gap_filler")
class GapFiller:
    """A Gaussian over the standardised sensors, with precision matrix Λ.

    The missing part m of a reading is −Λ_mm⁻¹ Λ_mo z_o, given the observed part o. The fleet's
    covariance Σ is widened to Σ + ddᵀ along `travel` d, the way that wear moves the sensors. A
    lost sensor then follows the wear that the others show, with no pull toward the mean.
    `usual_evidence` is the mean share of evidence that training readings had left.
    """

    mean: Array
    scale: Array
    travel: Array
    precision: Array
    usual_evidence: float

    @classmethod
    def fit(cls, lives: Sequence[Array]) -> Self:
        values = np.vstack(lives)
        mean, scale = weighted_moments(values)
        scale = np.where(scale > 0, scale, 1.0)
        standard = (values - mean) / scale
        present, zeroed = np.isfinite(standard).astype(float), np.nan_to_num(standard)
        eigenvalues, axes = np.linalg.eigh(zeroed.T @ zeroed / np.maximum(present.T @ present, 1))
        covariance = (axes * (np.maximum(eigenvalues, 0.0) + _RIDGE)) @ axes.T

        tenths = [(life, -(-len(life) // 10)) for life in lives]
        new, _ = weighted_moments(np.vstack([life[:rows] for life, rows in tenths]))
        old, _ = weighted_moments(np.vstack([life[-rows:] for life, rows in tenths]))
        travel = np.clip((old - new) / scale, -_FURTHEST_TRAVEL, _FURTHEST_TRAVEL)
        if travel @ np.linalg.solve(covariance, travel) < 1:  # The sensors show no common wear.
            travel = np.zeros_like(travel)
        filler = cls(mean, scale, travel, np.linalg.inv(covariance + np.outer(travel, travel)), 1.0)
        sample = values[present.any(axis=1)][:: 1 + len(values) // _EVIDENCE_SAMPLE]
        return replace(
            filler, usual_evidence=float(filler.fill(sample)[1].sum() / max(len(sample), 1))
        )

    def share_of_wear(self, sensors: Mask) -> float:
        """How much of the sensors' movement over a life is in these ones."""
        if not np.count_nonzero(sensors):
            return 0.0
        squares = self.travel**2 + 1e-12
        return float(squares @ sensors / squares.sum())

    def fill(self, values: Array) -> tuple[Array, Array]:
        """The complete values, and the share of each reading's evidence of wear that is left."""
        missing, evidence = np.isnan(values), np.ones(len(values))
        if not np.count_nonzero(missing):
            return values, evidence
        filled = values.copy()
        incomplete = np.flatnonzero(missing.any(axis=1))
        chunks = 1 + len(incomplete) * self.precision.size // _CHUNK_CELLS
        pull = self.precision @ self.travel
        for rows in np.array_split(incomplete, chunks):
            gaps = missing[rows]
            known = np.stack(
                np.broadcast_arrays((values[rows] - self.mean) / self.scale, self.travel), -1
            )
            # Observed rows of the system are the identity, so one batched solve fits any pattern.
            systems = np.where(gaps[:, :, None], self.precision, np.eye(len(self.mean)))
            solved = np.linalg.solve(systems, np.where(gaps[:, :, None], 0.0, known))
            filled[rows] = np.where(gaps, self.mean + self.scale * solved[..., 0], values[rows])
            if self.travel.any():
                # Widening turns the information I = d_oᵀ Σ_oo⁻¹ d_o into I / (1 + I).
                left, whole = solved[..., 1] @ pull, self.travel @ pull
                evidence[rows] = np.clip(left / (1 - left) * (1 - whole) / whole, 0.0, 1.0)
        return filled, evidence
