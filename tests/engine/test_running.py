"""Variances at all times by running sums equal those from every subject's influence."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sksurvdep as sd
from sksurvdep._engine import hazard_variance, limits
from sksurvdep.exceptions import SlowComputationWarning
from tests.estimators import label, make_data, unmarked_targets

pytestmark = [unmarked_targets, pytest.mark.filterwarnings("ignore:.*past the end of follow-up")]
BY_ARM = sd.KaplanMeierWeights(by="arm")


def trial(kind, untidy, n=240):
    """Return X and y; if `untidy`, with ties, clusters and planned ends."""
    X, y = make_data(kind, n)
    if not untidy:
        return X, y
    row = np.arange(n)
    if kind == "recurrent":
        ends = {"followup": y["followup"], "died": row % 4 == 0, "withdrawn": row % 4 == 1}
        return X, sd.recurrent_target(times=y["times"], cluster=row // 3, **ends)
    outcome = "event" if kind == "survival" else "cause"
    columns = {"time": np.ceil(y["time"] * 100) / 100, outcome: y[outcome], "cluster": row // 3}
    return X, getattr(sd, f"{kind}_target")(**columns, withdrawn=~y["event"] & (row % 3 > 0))


def limits_both_ways(model, X, monkeypatch, linear=True):
    def limits():
        return model.predict_cumulative_hazard_function(X[:6], return_interval=True)

    with monkeypatch.context() as patch:
        patch.setattr(hazard_variance, "_FEW", np.inf)
        expected = limits()
    monkeypatch.setattr(hazard_variance, "_FEW", 0)
    if linear:
        monkeypatch.setattr(hazard_variance, "warn_if_slow", lambda *_: pytest.fail("quadratic"))
    return limits(), expected


@pytest.mark.parametrize("untidy", [False, True])
@pytest.mark.parametrize(
    ("model", "kind"),
    [
        (sd.FineGray(), "competing_risks"),
        (sd.FineGray(censoring=BY_ARM, ties="efron"), "competing_risks"),
        (sd.FineGray(censoring=BY_ARM, strata="arm"), "competing_risks"),
        (
            sd.FineGray(censoring=sd.CoxCensoringWeights(features="arm"), variance="fixed_weights"),
            "competing_risks",
        ),
        (sd.AndersenGill(), "recurrent"),
        (sd.AndersenGill(strata="arm", censoring=BY_ARM), "recurrent"),
        (sd.GhoshLin(censoring=BY_ARM), "recurrent"),
        (sd.CoxPH(censoring=BY_ARM, ties="efron"), "survival"),
        (sd.KaplanMeier(censoring=BY_ARM), "survival"),
        (sd.NelsonAalen(by="arm", censoring=BY_ARM), "survival"),
    ],
    ids=label,
)
@pytest.mark.filterwarnings("ignore::sksurvdep.exceptions.SksurvdepWarning")
def test_running_sums(model, kind, untidy, monkeypatch):
    X, y = trial(kind, untidy)
    model.fit(X, y, 1.0 + np.arange(len(y)) % 3)
    assert_allclose(*limits_both_ways(model, X, monkeypatch), rtol=1e-8)


@pytest.mark.parametrize("spread", [9, 20])  # within the reach of running sums, and beyond it
def test_a_vast_range_of_hazards_loses_few_digits(spread, monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.uniform(-spread, spread, (300, 1))
    time = np.argsort(np.argsort(rng.exponential(np.exp(-X[:, 0])))) + 1
    y = sd.survival_target(time=time, event=np.arange(300) % 5 > 0, cluster=np.arange(300) // 2)
    model, middle = sd.CoxPH().fit(X, y), X[np.argsort(time)[[280] * 6]]
    assert_allclose(*limits_both_ways(model, middle, monkeypatch, spread < 10), rtol=1e-6)


@pytest.mark.parametrize(
    "model",
    [sd.KaplanMeier(censoring=sd.CoxCensoringWeights()), sd.AalenJohansen(censoring=BY_ARM)],
    ids=label,
)
def test_limits_that_are_not_linear_say_what_they_will_cost(model, monkeypatch):
    X, y = make_data(model._targets[0], 240)
    model.fit(X, y)
    monkeypatch.setattr(limits, "_A_MINUTE", 10_000)
    with pytest.warns(SlowComputationWarning, match=r"roughly \d+ min. Pass fewer times=") as given:
        model.table()
    assert {each.filename for each in given} == {__file__}
    assert np.isfinite(model.table([0.2, 0.5])["se"]).all()
