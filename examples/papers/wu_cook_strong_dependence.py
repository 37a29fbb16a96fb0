"""Wu and Cook's (2014) design, made harder: their own bias is too small to test a method on.

Kendall's tau is 0.7, the rates are 1 and 2, and a type 2 event makes withdrawal 8 times as likely.
The table is for the treatment's effect on type 1 events, which that withdrawal biases.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import sksurvdep as sd

DESIGN = {
    "rates": (1, 2),
    "coef": np.log(0.4),
    "kendall_tau": 0.7,
    "withdrawal_rate": 0.3,
    "withdrawal_ratios": (1, 8),
}
MODELS = {
    "unweighted": sd.MarginalCox(),
    "history, regular": sd.MarginalCox(censoring=sd.EventHistoryWeights(stabilize=False)),
    "history, stabilised": sd.MarginalCox(censoring=sd.EventHistoryWeights()),
    "the same, fixed-weight variance": sd.MarginalCox(
        censoring=sd.EventHistoryWeights(), variance="fixed_weights"
    ),
    "equation 3, stabilised": sd.MarginalCox(censoring=sd.CoxCensoringWeights(features=[])),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=2000)
    parser.add_argument("--subjects", type=int, default=5000)
    options = parser.parse_args()
    count, rng = options.replications, np.random.default_rng(0)
    warnings.simplefilter("ignore", sd.exceptions.ExtremeWeightsWarning)  # no sample is left out

    fits = {name: [] for name in MODELS}
    for _ in range(count):
        X, y = sd.datasets.make_dependent_censoring(options.subjects, **DESIGN, random_state=rng)
        for name, model in MODELS.items():
            model.fit(X, y)
            fits[name].append((model.coef_[0, 0] - DESIGN["coef"], model.standard_error_[0, 0]))

    rows = {}
    for name, results in fits.items():
        error, se = np.transpose(results)
        coverage = np.mean(abs(error) < 1.96 * se)
        rows[name] = {
            "bias": error.mean(),
            "bias +-": error.std(ddof=1) / np.sqrt(count),
            "empirical se": error.std(ddof=1),
            "average se": se.mean(),
            "coverage": coverage,
            "coverage +-": np.sqrt(coverage * (1 - coverage) / count),
        }
    print(f"{count} samples of {options.subjects}; +- is one Monte Carlo standard error")
    print(pd.DataFrame(rows).T.round(4).to_string())
    print(f"Unweighted bias by equation 9: {sd.limiting_bias(**DESIGN).bias[0]:.4f}")


if __name__ == "__main__":
    main()
