"""The estimating equations written straight from the papers, and solved by scipy's linprog."""

import numpy as np
from scipy.optimize import linprog


def programme(Z, y, weight, total):
    """Minimise y'a subject to Z'a = total and 0 <= a <= weight."""
    bounds = np.column_stack([np.zeros(len(y)), weight])
    return linprog(y, A_eq=Z.T, b_eq=total, bounds=bounds, method="highs-ds")


def path(Z, y, event, weight, grid, joint=np.multiply, other=None):
    """Solve equation 2.11 of Ji and others; without `other`, that of Peng and Huang.

    `other` holds each subject's fitted quantiles of the other time, at the first grid points.
    """
    levels = np.r_[0, grid]
    fitted, at_risk, hazard = np.full(len(y), -np.inf), np.ones(len(y)), np.zeros(len(y))
    limit = np.inf if other is None else other.max(axis=1)
    event, solved = event & (y <= limit), []
    for j in range(len(grid)):
        v = np.ones(len(y))
        if other is not None and j:  # the integral of a path that is -inf on its first cell
            v = 1 - grid[0] * (1 + (other[:, :-1] <= fitted[:, None]).sum(axis=1))
        gain = np.log(joint(1 - levels[j], v) / joint(1 - levels[j + 1], v))
        hazard += at_risk * (fitted <= limit) * gain
        result = programme(Z[event], y[event], weight[event], (weight * hazard) @ Z)
        if result.status != 0:
            break
        solved.append(result.eqlin.marginals)
        fitted = Z @ solved[-1]
        at_risk = (y >= fitted - 1e-9) * 1.0
        at_risk[event] = 1 - result.x / weight[event]
    return np.array(solved)
