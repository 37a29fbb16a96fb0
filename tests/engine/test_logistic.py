import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression

from sksurvdep._engine.logistic import Basis, fit_logistic


def sample(n_classes, n=200):
    rng = np.random.default_rng(n_classes)
    features = rng.normal(size=(n, 3))
    utility = features @ rng.normal(size=(3, n_classes)) + rng.gumbel(size=(n, n_classes))
    return features, np.eye(n_classes)[utility.argmax(axis=1)], rng.uniform(0.5, 2, n)


def fitted(features, response, weight):
    design = Basis.of(features, weight).design(features)
    return design, fit_logistic(design, response, weight)


@pytest.mark.parametrize("n_classes", [2, 4])
def test_probabilities_match_scikit_learn(n_classes):
    features, response, weight = sample(n_classes)
    design, fit = fitted(features, response, weight)
    peer = LogisticRegression(C=1e12, solver="newton-cg", tol=1e-10)
    peer.fit(features, response.argmax(axis=1), weight)
    assert_allclose(fit.probabilities(design), peer.predict_proba(features), atol=1e-7)
    assert not fit.separated


@pytest.mark.parametrize("n_classes", [2, 3])
def test_influence_is_the_derivative_in_the_weight(n_classes):
    features, response, weight = sample(n_classes)
    design, fit = fitted(features, response, weight)
    nudge = 1e-4 * (np.arange(len(weight)) == 7)
    up, down = (fit_logistic(design, response, weight + s * nudge).coef for s in (1, -1))
    assert_allclose(
        fit.influence(design, response - fit.probabilities(design))[7],
        (up - down).ravel() / 2e-4,
        rtol=1e-5,
    )


def test_units_shifts_and_aliased_columns_change_nothing():
    features, response, weight = sample(2)
    design, fit = fitted(features, response, weight)
    messy = np.c_[features * [1e6, 1, 1] + [0, 1e6, 0], features[:, 2], np.full(200, 0.1)]
    other_design, other = fitted(messy, response, weight)
    assert other_design.shape == design.shape
    assert_allclose(other.probabilities(other_design), fit.probabilities(design), atol=1e-8)


def test_no_features_gives_the_weighted_shares():
    features, response, weight = sample(3)
    design, fit = fitted(features[:, :0], response, weight)
    assert_allclose(fit.probabilities(design)[0], weight @ response / weight.sum())


@pytest.mark.parametrize("complete", [True, False])
def test_separation_is_reported_with_limiting_probabilities(complete):
    features, response, weight = sample(2)
    arm = features[:, 0] > 0
    response[arm] = [0, 1]
    if complete:
        response[~arm] = [1, 0]
    design, fit = fitted(np.c_[arm, features[:, 1]], response, weight)
    assert fit.separated
    assert_allclose(fit.probabilities(design)[arm, 1], 1, atol=1e-9)
    assert np.isfinite(fit.influence(design, response - fit.probabilities(design))).all()
