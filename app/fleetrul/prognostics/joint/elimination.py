"""Integrates a unit's start and travel out of the `joint` posterior, at each point of a grid.

Start goes first, since its block of the posterior precision is diagonal, with inverse S. With C
the prior's cross precision, A its precision of travel and φ = g / g(T), travel is left with

    information  v = (prior's, for travel) + Σφ·y − (C + Σφ·I)ᵀ S (information for start)
    precision    M = A + Σφ²·I − (C + Σφ·I)ᵀ S (C + Σφ·I)

The matrices are too small for LAPACK to be quick, so each step is taken for many lives at once.
"""

import numpy as np

from fleetrul.arrays import Array
from fleetrul.prognostics.compiled import (
    Cube,
    Matrix,
    Vector,
    compiled,
    compiled_part,
    compiled_unchecked,
)

_LEAST_PIVOT = 1e-12


@compiled
def least_squares_fit(plain: Vector, curved: Matrix) -> Array:
    """The sum of squares that a free start and travel explain, for each rate."""
    count, fit = plain[0] + 1e-300, np.zeros(curved.shape[1])
    for rate in range(len(fit)):
        mean, squares = curved[0, rate] / count, curved[1, rate]
        spread = max(squares - mean * curved[0, rate], 0.0) + 1e-9 * squares + 1e-300
        for i in range(1, len(plain)):
            centred = curved[1 + i, rate] - plain[i] * mean
            fit[rate] += plain[i] ** 2 / count + centred**2 / spread
    return fit


@compiled
def without_start(
    precision: Matrix, information: Matrix, quadratic: Matrix, plain: Vector
) -> tuple[Array, Array, Array, float]:
    """The coefficients of v and M, the quadratic form that start leaves, and log det S.

    v = (linear[0] + Σφ·linear[1]) @ (1, δ) + Σφ·y, and M = Σₖ (Σφ)ᵏ·blocks[k] + Σφ²·I.
    """
    size = len(plain) - 1
    linear, blocks = np.zeros((2, size, 3)), np.zeros((3, size, size))
    left, log_determinant = quadratic.copy(), 0.0
    for i in range(size):
        shrink = 1 / (precision[i, i] + plain[0])
        log_determinant += np.log(shrink)
        blocks[2, i, i] = -shrink
        for term in range(3):
            start = shrink * (information[i, term] + (term == 0) * plain[1 + i])
            linear[0, i, term] += information[size + i, term]
            linear[1, i, term] = -start
            for j in range(size):
                linear[0, j, term] -= precision[i, size + j] * start
            for other in range(3):
                left[term, other] -= start * (information[i, other] + (other == 0) * plain[1 + i])
        for j in range(size):
            coupling = shrink * precision[i, size + j]
            blocks[0, i, j] += precision[size + i, size + j]
            blocks[1, i, j] -= coupling
            blocks[1, j, i] -= coupling
            for k in range(size):
                blocks[0, j, k] -= coupling * precision[i, size + k]
    return linear, blocks, left, log_determinant


@compiled_unchecked
def without_travel(
    linear: Cube,
    blocks: Cube,
    quadratic: Matrix,
    curved: Matrix,
    fit: Vector,
    inverse: Matrix,
    by_life: Vector,
    by_shape: Matrix,
) -> tuple[Array, Array]:
    """The unit's squared distance from the prior, and det M, at each point (rates, lives).

    `inverse` is 1 / g(T), and δ is (`by_life`, `by_shape`). What least squares explains, `fit`, and
    this prior does not is the distance of start and travel.
    """
    (rates, lives), size = inverse.shape, blocks.shape[1]
    if not (
        (linear.shape, blocks.shape, quadratic.shape) == ((2, size, 3), (3, size, size), (3, 3))
        and (curved.shape, by_shape.shape) == ((2 + size, rates), (rates, lives))
        and (len(fit), len(by_life)) == (rates, lives)
    ):
        raise ValueError("the prior and the sums differ in size")
    distance, determinant = np.empty((rates, lives)), np.empty((rates, lives))
    vector, matrix = np.empty((size, lives)), np.empty((size, size, lives))
    ratio, q = np.empty(lives), quadratic
    for rate in range(rates):
        scale, total, x, y = inverse[rate], curved[0, rate], by_life, by_shape[rate]
        left, product = distance[rate], determinant[rate]
        constant, by_x, by_y = fit[rate] + q[0, 0], 2 * q[0, 1], 2 * q[0, 2]
        by_xx, by_xy, by_yy = q[1, 1], 2 * q[1, 2], q[2, 2]
        for n in range(lives):
            left[n] = constant + x[n] * (by_x + by_xx * x[n] + by_xy * y[n])
            left[n] += y[n] * (by_y + by_yy * y[n])
            product[n] = 1.0
        for i in range(size):
            a, b, c = linear[0, i, 0], linear[0, i, 1], linear[0, i, 2]
            d = total * linear[1, i, 0] + curved[2 + i, rate]
            e, f = total * linear[1, i, 1], total * linear[1, i, 2]
            for n in range(lives):
                vector[i, n] = a + b * x[n] + c * y[n] + scale[n] * (d + e * x[n] + f * y[n])
            for j in range(i, size):
                a, b = blocks[0, i, j], total * blocks[1, i, j]
                c = total**2 * blocks[2, i, j] + (i == j) * curved[1, rate]
                for n in range(lives):
                    matrix[i, j, n] = a + scale[n] * (b + scale[n] * c)
        _eliminate(matrix, vector, left, product, ratio)
        for n in range(lives):
            left[n] = (left[n] if left[n] > 0 else 0.0) + x[n] ** 2 + y[n] ** 2
    return distance, determinant


@compiled_part
def _eliminate(matrix: Array, vector: Array, left: Array, product: Array, ratio: Array) -> None:
    """Takes vᵀM⁻¹v from `left` and multiplies `product` by det M, for each life on the last axis.

    It reads the upper triangle of M, and overwrites M, v and `ratio`.
    """
    size, lives = vector.shape
    for i in range(size):
        for n in range(lives):
            pivot = matrix[i, i, n] if matrix[i, i, n] > _LEAST_PIVOT else _LEAST_PIVOT
            ratio[n] = 1 / pivot
            left[n] -= vector[i, n] ** 2 * ratio[n]
            product[n] *= pivot
        for j in range(i + 1, size):
            for n in range(lives):
                vector[j, n] -= matrix[i, j, n] * ratio[n] * vector[i, n]
            for k in range(j, size):
                for n in range(lives):
                    matrix[j, k, n] -= matrix[i, j, n] * ratio[n] * matrix[i, k, n]
