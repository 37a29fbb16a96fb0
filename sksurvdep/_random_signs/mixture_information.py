"""The mixture's information matrix, inverted in linear time.

There is a parameter for each failure time, but these form a chain: a subject's likelihood depends
on them only through the two cumulative hazards at its own time.
"""

from dataclasses import dataclass

import numpy as np

from .._engine.arrays import add_rows
from .._engine.compiled import kernel
from .._engine.gram import gram
from .._engine.typing import Array
from .mixture_likelihood import MixturePoint

_FLAT = 1e-13  # of the largest eigenvalue
_NEGATIVE = 1e-10  # of it: beyond rounding error


class Information:
    """The information if the types were known, and the part that is lost because they are not.

    Each has a block of `coef`, a block between `jumps` and `coef`, and the chain of `jumps`.
    """

    def __init__(self, point: MixturePoint) -> None:
        self.data = data = point.data
        weight, unknown = data.weight, data.unknown
        self.complete = weight.sum() * data.penalty
        variances = [point.prior * (1 - point.prior), *(point.posterior * point.hazard).T]
        for X, part, variance in zip(data.designs, data.parts, variances, strict=True):
            self.complete[part, part] += gram(X, weight * variance)
        self.complete_between = [
            data.sum_at_risk(X, weight * point.posterior[:, k] * point.ratio[:, k])
            for k, X in enumerate(data.designs[1:])
        ]
        self.jump_variance = point.jumps / point.total

        doubt, slope = weight[unknown] * point.posterior[unknown].prod(axis=1), point.odds_slope()
        self.lost = gram(slope, doubt)
        self.lost_between = point.through_jumps(doubt[:, None] * slope)
        main, other = point.ratio[unknown].T
        pairs = np.column_stack([main**2, -main * other, other**2])
        self.coupling = add_rows(np.zeros((data.grid.size, 3)), data.point[unknown], pairs, doubt)

    def invert(self, lost_share: float) -> "InverseInformation | None":
        """Invert the complete information less a share of what is lost; None if not positive.

        The share 1 gives the observed information (Louis, 1982), and 0 that of an EM step.
        """
        between = -lost_share * self.lost_between
        for k, own in enumerate(self.complete_between):
            between[:, k, self.data.parts[k + 1]] += own
        chain = (self.data.grid.bounds, self.jump_variance, lost_share * self.coupling)
        regression = _solve_jumps(*chain, between)
        if regression is None:
            return None
        profile = self.complete - lost_share * self.lost
        profile -= between.reshape(-1, len(profile)).T @ regression.reshape(-1, len(profile))
        if not np.isfinite(profile).all():
            return None
        values, vectors = np.linalg.eigh(profile)
        if values[0] < -_NEGATIVE * values[-1] or values[-1] <= 0:
            return None
        covariance = vectors / np.maximum(values, _FLAT * values[-1]) @ vectors.T
        return InverseInformation(covariance, regression, chain)


@dataclass(frozen=True)
class InverseInformation:
    """The inverse over all parameters, of which `covariance` is the block of `coef`."""

    covariance: Array
    regression: Array  # of the jumps on the coefficients, (grid.size, 2, len(coef))
    chain: tuple[Array, Array, Array]

    def times(self, of_coef: Array, of_jumps: Array) -> tuple[Array, Array]:
        """Multiply m vectors, whose two parts have shapes (len(coef), m) and (grid.size, 2, m)."""
        regression = self.regression.reshape(-1, len(of_coef))
        coef = self.covariance @ (of_coef - regression.T @ of_jumps.reshape(len(regression), -1))
        jumps = _solve_jumps(*self.chain, of_jumps)
        assert jumps is not None
        return coef, jumps - (regression @ coef).reshape(of_jumps.shape)


def _solve_jumps(bounds: Array, variance: Array, coupling: Array, right: Array) -> Array | None:
    """Solve with the information of the jumps; None if that is not positive definite."""
    out, gain = np.empty(right.shape), np.empty((len(right), 3))
    scratch = np.empty((2, right.shape[2]))
    arguments = (bounds, variance, coupling, np.ascontiguousarray(right), out, gain, scratch)
    return out if _eliminate(*arguments) else None


@kernel
def _eliminate(
    bounds: Array,
    variance: Array,
    coupling: Array,
    right: Array,
    out: Array,
    gain: Array,
    carried: Array,
) -> bool:
    """Solve y_j = V_j (right_j + mu_j), where mu_j = sum_{l >= j} Q_l z_l and z = cumsum(y).

    V_j is diagonal, from `variance`. Q_j is symmetric, with the entries 00, 01 and 11 in
    `coupling`. Only neighbours in z interact, so a backward pass can express mu_j as
    ``gain_j @ z_{j-1} + out_j``, and a forward pass then fills in y.
    """
    width = right.shape[2]
    for s in range(len(bounds) - 1):
        a, b, c = 0.0, 0.0, 0.0
        for m in range(width):
            carried[0, m], carried[1, m] = 0.0, 0.0
        for j in range(bounds[s + 1] - 1, bounds[s] - 1, -1):
            a, b, c = a + coupling[j, 0], b + coupling[j, 1], c + coupling[j, 2]
            u, v = variance[j, 0], variance[j, 1]
            determinant = (1 - a * u) * (1 - c * v) - b * b * u * v
            if not (determinant > 0 and a * u < 1):
                return False
            k00, k01 = (1 - c * v) / determinant, b * v / determinant
            k10, k11 = b * u / determinant, (1 - a * u) / determinant
            for m in range(width):
                f, g = u * right[j, 0, m], v * right[j, 1, m]
                first, second = a * f + b * g + carried[0, m], b * f + c * g + carried[1, m]
                out[j, 0, m] = carried[0, m] = k00 * first + k01 * second
                out[j, 1, m] = carried[1, m] = k10 * first + k11 * second
            a, b, c = k00 * a + k01 * b, k00 * b + k01 * c, k10 * b + k11 * c
            gain[j, 0], gain[j, 1], gain[j, 2] = a, b, c
        for m in range(width):
            carried[0, m], carried[1, m] = 0.0, 0.0
        for j in range(bounds[s], bounds[s + 1]):
            for m in range(width):
                f, g = carried[0, m], carried[1, m]
                first = out[j, 0, m] + gain[j, 0] * f + gain[j, 1] * g
                second = out[j, 1, m] + gain[j, 1] * f + gain[j, 2] * g
                out[j, 0, m] = variance[j, 0] * (right[j, 0, m] + first)
                out[j, 1, m] = variance[j, 1] * (right[j, 1, m] + second)
                carried[0, m], carried[1, m] = f + out[j, 0, m], g + out[j, 1, m]
    return True
