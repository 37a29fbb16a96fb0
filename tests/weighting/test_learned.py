"""A classifier as the model of withdrawal."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

import sksurvdep as sd
from tests.estimators import label
from tests.weighting.trials import SPANS, spans

TREE = DecisionTreeClassifier(max_depth=1)


def two_kinds(n, at_visits):
    """Return X, y and each row's true G at time 1.75. Many fail or end within a piece."""
    rng = np.random.default_rng(0)
    raised = rng.integers(0, 2, n)
    left = rng.exponential(size=n) / np.where(raised, 0.9, 0.1)
    left = np.ceil(left * 2) / 2 if at_visits else left
    times = np.c_[rng.exponential(np.where(raised, 1.5, 4)), rng.uniform(0.5, 3, n), left]
    how = times.argmin(axis=1)
    y = sd.survival_target(time=times.min(axis=1), event=how == 0, withdrawn=how == 2)
    G = np.exp(-np.where(raised, 0.9, 0.1) * (1.5 if at_visits else 1.75))
    return pd.DataFrame({"raised": raised}), y, G


@pytest.mark.parametrize("at_visits", [False, True])
@pytest.mark.parametrize(
    "estimator", [None, TREE, make_pipeline(StandardScaler(), LogisticRegression())], ids=label
)
def test_the_true_chance_of_staying_is_recovered(estimator, at_visits):
    X, y, G = two_kinds(20_000, at_visits)
    weighter = sd.LearnedCensoringWeights(estimator, grid=4).fit(X, y)
    followed = np.flatnonzero(y["time"] > 1.75)
    assert_allclose(weighter.censoring_survival(X, y, [1.75])[followed, 0], G[followed], atol=0.03)
    new = followed[:50]
    assert_allclose(
        weighter.censoring_survival(X.iloc[new], y[new], [1.75])[:, 0], G[new], atol=0.02
    )


class WithoutWeights(DecisionTreeClassifier):
    def fit(self, X, y):
        return super().fit(X, y)


def test_a_classifier_that_takes_no_weights_gets_rows_drawn_by_them():
    X, y, G = two_kinds(20_000, False)
    weighter = sd.LearnedCensoringWeights(WithoutWeights(max_depth=1), grid=[0.5, 1.5]).fit(X, y)
    followed = np.flatnonzero(y["time"] > 1.75)
    assert_allclose(weighter.censoring_survival(X, y, [1.75])[followed, 0], G[followed], atol=0.03)


class Forgetful(ClassifierMixin, BaseEstimator):
    """Refuses to predict for a family that it was fitted to."""

    def fit(self, X, y, sample_weight=None):
        self.seen_, self.classes_ = set(X["family"]), np.array([0, 1])
        return self

    def predict_proba(self, X):
        assert self.seen_.isdisjoint(X["family"])
        return np.full((len(X), 2), 0.5)


@pytest.mark.parametrize("random_state", [None, 0])
def test_no_cluster_is_predicted_by_a_fit_that_saw_it(random_state):
    X, y = SPANS[["family"]], spans(cluster="family")[1]
    weighter = sd.LearnedCensoringWeights(Forgetful(), random_state=random_state).fit(X, y)
    assert len(weighter.estimators_[0]) == 5
    assert weighter.subject_weights(X, y, 9).mean() == pytest.approx(1, abs=0.02)
    with pytest.raises(AssertionError):
        weighter.fit(X, spans()[1])


def test_the_order_of_the_rows_does_not_matter():
    X, y = spans()
    model = sd.CoxPH(censoring=sd.LearnedCensoringWeights(by="arm", auxiliary="marker"))
    order = np.random.default_rng(0).permutation(len(y))
    assert_allclose(model.fit(X, y).coef_, model.fit(X.iloc[order], y[order]).coef_, rtol=1e-8)


def test_its_options_can_be_searched():
    weighter = sd.LearnedCensoringWeights(LinearDiscriminantAnalysis(), auxiliary="marker")
    grid = {"censoring__grid": [2, 8], "censoring__estimator__priors": [None, [0.5, 0.5]]}
    search = GridSearchCV(
        sd.CoxPH(censoring=weighter),
        grid,
        cv=sd.SubjectKFold(2),
        scoring=sd.metrics.log_partial_likelihood_scorer,
    )
    assert len(set(search.fit(*spans()).cv_results_["mean_test_score"])) == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [({"estimator": Ridge()}, "predict_proba"), ({"grid": 0}, "grid"), ({"cv": 1}, "cv")],
)
def test_bad_options(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sd.LearnedCensoringWeights(**options).fit(*spans())


@pytest.mark.filterwarnings("ignore:y does not say who withdrew")
@pytest.mark.parametrize("by", [None, "arm"])
def test_fine_gray_with_delayed_entry_does_not_depend_on_the_order_of_the_rows(by):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"arm": np.arange(200) % 2, "dose": rng.normal(size=200)})
    entry, cause = rng.uniform(0, 0.5, 200), rng.integers(3, size=200)
    y = sd.competing_risks_target(time=entry + rng.exponential(size=200), cause=cause, entry=entry)
    model = sd.FineGray(censoring=sd.LearnedCensoringWeights(by=by, cv=None, random_state=0))
    order = np.argsort(X["arm"].to_numpy(), kind="stable")
    expected = model.fit(X, y).coef_
    assert_allclose(model.fit(X.iloc[order], y[order]).coef_, expected, rtol=1e-6)
