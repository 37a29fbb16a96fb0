"""Equations 2.2 to 2.9 of Yabes (2012) on a table of subjects by times, sharing no package code."""

import numpy as np
from scipy.special import expit


def logistic(design, response, weight):
    coef = np.zeros(design.shape[1])
    for _ in range(25):
        p = expit(design @ coef)
        information = design.T * (weight * p * (1 - p)) @ design
        coef += np.linalg.solve(information, design.T @ (weight * (response - p)))
    return expit(design @ coef)


def censoring_survival(y, t):
    """Return G(t-). Whoever fails at u is not at risk of being censored at u."""
    survival = np.ones(np.shape(t))
    for u in np.unique(y["time"][~y["event"]]):
        leaving = np.sum((y["time"] == u) & ~y["event"])
        survival[u < t] *= 1 - leaving / (leaving + np.sum(y["time"] > u))
    return survival


class Thesis:
    """The IPW (2.4) or augmented (2.6) estimator for cause 1, with logistic models on (1, t, W)."""

    def __init__(self, Z, W, y, augmented):
        time, failed, self.Z = y["time"], y["event"], Z
        design, main = np.c_[np.ones(len(y)), time, W], failed & (y["cause"] == 1)
        self.R = R = 1.0 * ~y["unknown"]
        self.pi = pi = np.where(failed, R if R.all() else logistic(design, R, failed), 1.0)
        rho = logistic(design, main, failed * R)
        self.times = np.unique(time[failed])
        jump = failed[:, None] * (time[:, None] == self.times)
        tail = censoring_survival(y, self.times) / censoring_survival(y, time)[:, None]
        tail *= failed[:, None] * (time[:, None] < self.times)
        present = time[:, None] >= self.times
        self.dN, self.omega = jump * main[:, None], present + tail * ~main[:, None]
        self.dN_tilde, self.omega_tilde = jump * rho[:, None], present + tail * (1 - rho[:, None])

        inverse, extra = (R / pi)[:, None], augmented * ((R - pi) / pi)[:, None]
        self.ipw_events, self.ipw_risk = inverse * self.dN, inverse * self.omega
        self.events = self.ipw_events - extra * self.dN_tilde
        self.risk = self.ipw_risk - extra * self.omega_tilde
        self.augmented, self.coef = augmented, np.zeros(Z.shape[1])
        for _ in range(25):
            self.coef = self.coef - np.linalg.solve(self.slope(), self.score(self.coef))

    def mean(self, coef):
        risk = self.risk * np.exp(self.Z @ coef)[:, None]
        return divide(risk.T @ self.Z, risk.sum(axis=0)[:, None])

    def score(self, coef):
        return self.events.sum(axis=1) @ self.Z - self.events.sum(axis=0) @ self.mean(coef)

    def slope(self):
        steps = 1e-20j * np.eye(len(self.coef))
        return np.array([self.score(self.coef + step).imag for step in steps]) / 1e-20

    def hazard(self, baseline):
        events = self.events if baseline == "augmented" else self.ipw_events
        risk = self.ipw_risk if baseline == "ipw" else self.risk
        return divide(events.sum(axis=0), np.exp(self.Z @ self.coef) @ risk)

    def covariance(self, baseline):
        """Return the estimator that follows Theorem 1, or Theorem 4."""

        def residual(dN, omega):
            dM = dN - omega * np.outer(np.exp(self.Z @ self.coef), self.hazard(baseline))
            return dM.sum(axis=1)[:, None] * self.Z - dM @ self.mean(self.coef)

        M, R, pi = residual(self.dN, self.omega), self.R, self.pi
        if self.augmented:
            gap = M - residual(self.dN_tilde, self.omega_tilde)
            meat = M.T * (R / pi) @ M + gap.T * (R * (1 - pi) / pi**2) @ gap
        else:
            meat = M.T * (R / pi) ** 2 @ M
        bread = np.linalg.inv(self.slope())
        return bread @ meat @ bread


def divide(top, bottom):
    return top / np.where(bottom == 0, 1.0, bottom)


def jackknife(statistic, weight, step=1e-5):
    """Return each subject's influence: the derivative of a statistic in its log weight."""
    nudges = step * np.diag(weight)
    return np.array([(statistic(weight + d) - statistic(weight - d)) / (2 * step) for d in nudges])
