"""Standard errors of weighted coefficients and curves, against their spread over simulations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sksurvdep as sd

REPLICATIONS = 400
DESIGN = {"rates": (1, 2), "coef": 0.0, "kendall_tau": 0.7, "withdrawal_rate": 0.3}


@pytest.mark.filterwarnings("ignore::sksurvdep.exceptions.ExtremeWeightsWarning")
@pytest.mark.parametrize("weighter", [sd.EventHistoryWeights(), sd.CoxCensoringWeights()], ids=repr)
def test_intervals_cover_the_truth(weighter):
    covered, truth = [], np.exp(-0.6)
    for seed in range(REPLICATIONS):
        X, y = sd.datasets.make_dependent_censoring(
            500, **DESIGN, withdrawal_ratios=(1, 8), random_state=seed
        )
        model = sd.MarginalCox(censoring=weighter).fit(X, y)
        curves = (
            model.predict_survival_function(X[:1], [0.6], return_interval=True),
            sd.KaplanMeier(censoring=weighter)
            .fit(X, y)
            .predict_survival_function(None, [0.6], return_interval=True),
        )
        hits = [lower[0, 0, 0] < truth < upper[0, 0, 0] for _, lower, upper in curves]
        covered.append([*hits, abs(model.coef_[0, 0]) < 1.96 * model.standard_error_[0, 0]])
    assert_allclose(np.mean(covered, axis=0), 0.95, atol=3 * np.sqrt(0.0475 / REPLICATIONS))
