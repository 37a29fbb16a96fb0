"""Linear predictors that would overflow, and more columns than rows."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special
from sklearn.exceptions import ConvergenceWarning

import sksurvdep as sd
from sksurvdep._cox import wide
from sksurvdep.exceptions import AliasedColumnWarning, ExtremeWeightsWarning
from tests.estimators import FIRST_CASES, Case, label, unmarked_targets


def monthly(drift):
    """Return spans of a month, with a level that rises by `drift` a month for everyone."""
    rng = np.random.default_rng(0)
    level, other = rng.normal(size=(2, 120))
    failure = rng.geometric(np.minimum(0.04 * np.exp(level), 1))
    end = np.minimum(failure, rng.integers(5, 25, 120))
    who, month = np.nonzero(np.arange(25) < end[:, None])
    X = pd.DataFrame({"level": level[who] + drift * month, "other": other[who], "site": who % 2})
    failed = month + 1 == failure[who]
    return X, sd.interval_target(subject=who, start=month, stop=month + 1, event=failed)


@unmarked_targets
@pytest.mark.parametrize("drift", [20, 1e4])  # ranges of about 500, and of 250,000
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"ties": "efron", "variance": "model"},
        {"strata": "site", "alpha": 0.1},
        {"censoring": sd.KaplanMeierWeights(by="site", stabilize=False)},
        {"censoring": sd.CoxCensoringWeights(features="other")},
    ],
    ids=label,
)
def test_a_drift_that_cancels_in_every_risk_set_changes_nothing(options, drift):
    def results(X, y):
        model = sd.CoxPH(**options).fit(X, y)
        return [
            model.summary()[["coef", "se"]],
            model.predict_survival_function(X[:1], [1], return_interval=True),
            model.score(X, y),
            sd.residuals(model, X, y, "dfbeta"),
            sd.proportional_hazards_test(model, X, y).statistic,
        ]

    for found, expected in zip(results(*monthly(drift)), results(*monthly(0)), strict=True):
        assert_allclose(found, expected, rtol=1e-4, atol=1e-6)


@unmarked_targets
@pytest.mark.parametrize("ties", ["grouped", "breslow"])
def test_a_model_of_withdrawal_is_right_or_says_that_it_overflows(ties):
    weighter = sd.CoxCensoringWeights(features="level", ties=ties)
    expected = weighter.fit(*monthly(0)).coef_
    assert_allclose(weighter.fit(*monthly(100)).coef_, expected, rtol=1e-6)
    for drift in (1e3, 1e4):
        with pytest.warns(Warning, match="trend in time") as given, np.errstate(all="ignore"):
            weighter.fit(*monthly(drift))
        assert ConvergenceWarning in {each.category for each in given}


@unmarked_targets
@pytest.mark.parametrize("ties", ["grouped", "breslow"])
def test_weights_are_right_under_a_shared_trend_or_say_that_they_are_not(ties):
    weighter = sd.CoxCensoringWeights(features="level", auxiliary="level", ties=ties)
    model = sd.CoxPH(censoring=weighter)
    expected = model.fit(*monthly(0)).summary()[["coef", "se"]]
    for drift in (100, -8):
        assert_allclose(model.fit(*monthly(drift)).summary()[["coef", "se"]], expected, atol=1e-8)
    with pytest.warns(ExtremeWeightsWarning, match="trend in time"):
        model.fit(*monthly(-30))


def test_a_vast_but_finite_coefficient():
    rng = np.random.default_rng(0)
    x = np.sort(rng.normal(size=400) + np.arange(400) * 4.0)[::-1] + rng.normal(size=400) * 2

    def loss(coef):  # the rows fail in their order
        return sum(special.logsumexp(coef * x[i:]) - coef * x[i] for i in range(400))

    expected = optimize.minimize_scalar(loss, bounds=(0.1, 5), options={"xatol": 1e-8}).x
    model = sd.CoxPH().fit(x[:, None], sd.survival_target(time=range(1, 401), event=[1] * 400))
    assert expected * np.ptp(x) > 750
    assert model.coef_[0] == pytest.approx(expected, rel=1e-6)


RIDGED = [
    c for c in FIRST_CASES if c.name in ("CoxPH", "FineGray", "MarginalCox", "RandomSignsCox")
]
RIDGED += [Case("AndersenGill", "recurrent"), Case("PrenticeWilliamsPeterson", "recurrent")]


@pytest.mark.filterwarnings("ignore::sksurvdep.exceptions.SksurvdepWarning")  # the sample is tiny
@pytest.mark.parametrize("case", RIDGED, ids=str)
def test_ridge_in_the_row_space_is_the_same_fit(case, monkeypatch):
    X, y = case.data(15)
    rng = np.random.default_rng(0)
    X, new = np.c_[X, rng.normal(size=(len(X), 80))], rng.normal(size=(2, 83))

    X[:, 2] = 7.0

    def results(few):
        monkeypatch.setattr(wide, "_FEW", few)
        with pytest.warns(AliasedColumnWarning, match="'x2'"):
            model = case.estimator(alpha=0.5).fit(X, y)
        hazard = model.predict_cumulative_hazard_function(new, [0.3], return_interval=True)
        return model.coef_, model.standard_error_, model.covariance_, model.predict(new), hazard

    for found, expected in zip(results(0), results(1000), strict=True):
        assert_allclose(found, expected, rtol=1e-6, atol=1e-9)


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_ridge_on_20000_columns_fits_in_3_gb():
    program = """
import resource; resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, 3 * 10**9))
import os; os.environ["OPENBLAS_NUM_THREADS"] = "1"
import numpy as np, sksurvdep as sd
rng = np.random.default_rng(0)
X, y = rng.normal(size=(60, 20_000)), sd.survival_target(time=range(1, 61), event=[1] * 60)
assert sd.CoxPH(alpha=1.0).fit(X, y).score(X, y) > 0.9
"""
    subprocess.run([sys.executable, "-c", program], check=True)
