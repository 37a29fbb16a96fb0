"""Unpenalised weighted logistic and multinomial regression, with each row's influence."""

from dataclasses import dataclass

import numpy as np

from .._typing import Array

_MAX_ITER = 100
_ALIASED = 1e-11  # eigenvalue of the correlation matrix below which a direction is dropped
_FLAT = 1e-12  # gain in mean log likelihood below which a long step means separation


@dataclass(frozen=True)
class Basis:
    """An intercept and uncorrelated, unit-variance combinations of the features.

    Fitted probabilities do not depend on the basis, so units, shifts and aliased columns are
    all dealt with here.
    """

    center: Array  # (p,)
    rotation: Array  # (p, d - 1)

    @classmethod
    def of(cls, features: Array, weight: Array) -> "Basis":
        """Find the basis for the rows of positive weight."""
        share = weight / weight.sum()
        origin = features[np.argmax(weight)]  # makes a constant column exactly 0
        centered = features - origin
        mean = share @ centered
        centered -= mean
        centered *= np.sqrt(share)[:, None]
        gram = centered.T @ centered
        scale = np.sqrt(np.diag(gram))
        scale = np.where(scale > 1e-14 * abs(origin), scale, np.inf)
        values, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
        keep = values > _ALIASED
        return cls(origin + mean, vectors[:, keep] / np.sqrt(values[keep]) / scale[:, None])

    def design(self, features: Array) -> Array:
        """Return the design matrix, shape (n, d)."""
        design = np.empty((1 + self.rotation.shape[1], len(features)))
        design[0] = 1.0
        np.matmul(self.rotation.T, (features - self.center).T, out=design[1:])
        return design.T  # columns are contiguous, which makes scaling the rows fast


@dataclass(frozen=True)
class LogisticFit:
    """A fit for K classes. Class 0 is the reference; the parameters are ``coef.ravel()``."""

    coef: Array  # (K - 1, d)
    inverse_information: Array  # ((K - 1) d, (K - 1) d)
    separated: bool  # some coefficient runs to infinity; the probabilities are at their limits

    def probabilities(self, design: Array) -> Array:
        """Return the probability of each class, shape (n, K)."""
        return class_probabilities(design, self.coef)

    def scores(self, design: Array, response: Array) -> Array:
        """Return each row's score per unit of weight, shape (n, (K - 1) d)."""
        residual = (response - self.probabilities(design))[:, 1:]
        return (residual[:, :, None] * design[:, None, :]).reshape(len(design), self.coef.size)

    def influence(self, design: Array, response: Array) -> Array:
        """Return the derivative of the parameters in each row's weight, shape (n, (K - 1) d)."""
        return self.scores(design, response) @ self.inverse_information


def class_probabilities(design: Array, coef: Array) -> Array:
    """Return the probability of each class at these coefficients, shape (n, K)."""
    return np.exp(_log_probabilities(coef @ design.T)).T


def fit_logistic(
    design: Array, response: Array, weight: Array, start: Array | None = None
) -> LogisticFit:
    """Maximise the weighted multinomial likelihood by Newton's method.

    Parameters
    ----------
    design : array of shape (n, d)
        Of full rank and well scaled, as from `Basis.design`.
    response : array of shape (n, K)
        Each row's membership of the classes, summing to 1. Fractions are allowed.
    weight : array of shape (n,)
    start : array of shape (K - 1, d), optional
    """
    columns = np.ascontiguousarray(design.T)
    counts = np.ascontiguousarray(response.T) * weight
    coef = np.zeros((len(counts) - 1, len(columns))) if start is None else start
    if not coef.size:
        return LogisticFit(coef, np.zeros((0, 0)), False)
    flat, used = _FLAT * weight.sum(), weight > 0
    linear = coef @ columns
    log_probability = _log_probabilities(linear)
    likelihood = np.vdot(counts, log_probability)
    for _ in range(_MAX_ITER):
        probability = np.exp(log_probability)
        score = ((counts[1:] - weight * probability[1:]) @ columns.T).ravel()
        inverse = _invert(_information(columns, probability, weight))
        step = (inverse @ score).reshape(coef.shape)
        change = step @ columns
        distance = (abs(change) * used).max()
        if distance < 1e-7:
            return LogisticFit(coef + step, inverse, False)
        if distance > 0.1 and score @ step.ravel() < flat:
            break
        for length in 0.5 ** np.arange(40):
            log_probability = _log_probabilities(linear + length * change)
            reached = np.vdot(counts, log_probability)
            if reached >= likelihood - flat:
                break
        coef, linear, likelihood = coef + length * step, linear + length * change, reached
    return LogisticFit(coef, inverse, True)


def _log_probabilities(linear: Array) -> Array:
    """Turn log odds against class 0, shape (K - 1, n), into log probabilities, shape (K, n)."""
    logit = np.zeros((len(linear) + 1, linear.shape[1]))
    logit[1:] = linear
    logit -= logit.max(axis=0)
    logit -= np.log(np.exp(logit).sum(axis=0))
    return logit


def _information(columns: Array, probability: Array, weight: Array) -> Array:
    n_odds, d = len(probability) - 1, len(columns)
    information = np.empty((n_odds, d, n_odds, d))
    for k in range(n_odds):
        for j in range(k + 1):
            variance = weight * probability[k + 1] * ((j == k) - probability[j + 1])
            information[k, :, j] = information[j, :, k] = (columns * variance) @ columns.T
    return information.reshape(n_odds * d, n_odds * d)


def _invert(information: Array) -> Array:
    """Invert, leaving out the directions that separation has flattened to rounding error."""
    values, vectors = np.linalg.eigh(information)
    keep = values > 1e-15 * values[-1]
    return (vectors[:, keep] / values[keep]) @ vectors[:, keep].T
