"""Small samples, and slow versions of the formulas that share no code with the package."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import sksurvdep as sd

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())

# Small censored samples often leave a tail unseen, or a few large weights.
small_samples = pytest.mark.filterwarnings(
    "ignore::sksurvdep.exceptions.NotIdentifiedWarning",
    "ignore::sksurvdep.exceptions.ExtremeWeightsWarning",
)


def transplant():
    X, y = sd.datasets.load_transplant(return_X_y=True)
    return X[["male", "blood_a"]].assign(year=X["year"] - 1995), y


def cohort(n=60, seed=0, entry=False):
    """Return a sample with tied times and uneven sample weights."""
    X, y = sd.datasets.make_random_signs(n, sign_coef=(0.7, -0.5, 1), random_state=seed)
    rng = np.random.default_rng(seed + 1)
    X = pd.DataFrame({**X, "site": rng.integers(2, size=n)})
    time = np.ceil(y["time"] * 20)
    start = time * rng.random(n) * (rng.random(n) < 0.4) if entry else None
    y = sd.competing_risks_target(time=time, cause=y["cause"], entry=start)
    return X, y, rng.uniform(0.5, 2, n)


def uncensored_chance(y, times):
    """Return the Kaplan-Meier G(t-), with failures before the censorings of their time."""
    entry = y["entry"] if "entry" in y.dtype.names else np.full(len(y), -1)
    survival = np.ones(len(times))
    for u in np.unique(y["time"][~y["event"]]):
        leaves = ~y["event"] & (y["time"] == u)
        at_risk = (entry < u) & (leaves | (y["time"] > u))
        survival[times > u] *= 1 - leaves.sum() / at_risk.sum()
    return survival


def plain_em(Z, W, y, rounds=400):
    """Return the main coefficients, posterior and log likelihood of the mixture, by textbook EM."""
    time, failed = y["time"], [y["cause"] == 1, y["cause"] == 2]
    at_risk = time[None, :] >= time[:, None]  # j is at risk when i fails
    designs, W1 = [Z, W], np.c_[np.ones(len(W)), W]
    betas, gamma = [np.zeros(X.shape[1]) for X in designs], np.zeros(W1.shape[1])
    posterior = np.where(y["event"], failed[0], 0.5)
    for _ in range(rounds):
        prior = expit(W1 @ gamma)
        gamma += np.linalg.solve(W1.T * (prior * (1 - prior)) @ W1, W1.T @ (posterior - prior))
        densities = []
        for X, beta, own, member, sign in zip(
            designs, betas, failed, [posterior, 1 - posterior], [1, -1], strict=True
        ):
            risk = at_risk[own] * member * np.exp(X @ beta)
            risk /= risk.sum(axis=1, keepdims=True)
            mean = risk @ X
            information = X.T * risk.sum(axis=0) @ X - mean.T @ mean
            beta += np.linalg.solve(information, (X[own] - mean).sum(axis=0))
            ratio = np.exp(X @ beta)
            steps = 1 / (at_risk[own] @ (member * ratio))
            jump = steps @ (time[own, None] == time)
            density = expit(sign * W1 @ gamma) * np.exp(-ratio * (steps @ at_risk[own]))
            densities.append(density * np.where(y["event"], own * jump * ratio, 1.0))
        posterior = densities[0] / sum(densities)
    return betas[0], posterior, np.log(sum(densities)).sum()
