"""Table 1 of Wu and Cook (2014): bias and standard errors under event-dependent censoring.

The paper does not state its rate of administrative censoring. The rates below give 80% of controls
a first event by time 1, and meet the paper's other conditions.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import sksurvdep as sd

COEF = np.log(0.8)
# P(T1 < T2) among controls: the two event rates, and the rate of withdrawal.
DESIGNS = {
    0.25: ((0.762, 1.431), 0.371),
    0.5: ((1.165, 1.165), 1.063),
    0.75: ((1.431, 0.759), 1.672),
}
WEIGHTS = {
    "none": None,
    "regular": sd.EventHistoryWeights(stabilize=False),
    "stabilised": sd.EventHistoryWeights(),
}
EVENTS = ["type 1", "type 2", "global"]
# Bias, empirical and average standard error, for each design in turn.
PAPER = {
    ("type 1", "none"): [0.015, 0.145, 0.146, 0.006, 0.141, 0.140, 0.000, 0.136, 0.134],
    ("type 1", "regular"): [0.001, 0.172, 0.172, -0.003, 0.184, 0.173, -0.004, 0.168, 0.159],
    ("type 1", "stabilised"): [0.003, 0.152, 0.153, 0.000, 0.151, 0.147, 0.000, 0.142, 0.138],
    ("type 2", "none"): [0.008, 0.114, 0.113, 0.004, 0.130, 0.129, 0.000, 0.151, 0.154],
    ("type 2", "regular"): [0.009, 0.116, 0.117, 0.005, 0.144, 0.143, 0.001, 0.180, 0.179],
    ("type 2", "stabilised"): [0.009, 0.113, 0.113, 0.004, 0.130, 0.129, 0.000, 0.151, 0.153],
    ("global", "none"): [0.011, 0.109, 0.110, 0.005, 0.116, 0.117, 0.001, 0.122, 0.122],
    ("global", "regular"): [0.006, 0.120, 0.121, 0.002, 0.140, 0.143, -0.001, 0.146, 0.141],
    ("global", "stabilised"): [0.007, 0.112, 0.113, 0.003, 0.122, 0.120, 0.000, 0.126, 0.125],
}


def analyse(X, y, weights, variance):
    """Return the estimates and standard errors for each type and for both."""
    model = sd.MarginalCox(censoring=weights, variance=variance).fit(X, y)
    both = sd.combined_effect(model, "treatment")
    return [*model.coef_[:, 0], both.estimate], [*model.standard_error_[:, 0], both.standard_error]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=2000)
    parser.add_argument("--variance", choices=["fixed_weights", "robust"], default="fixed_weights")
    options = parser.parse_args()
    count = options.replications
    # Some samples have large weights. They stay in, as in the paper.
    warnings.simplefilter("ignore", sd.exceptions.ExtremeWeightsWarning)

    for d, (q, (rates, withdrawal_rate)) in enumerate(DESIGNS.items()):
        design = {"rates": rates, "withdrawal_rate": withdrawal_rate}
        rng, fits = np.random.default_rng(d), []
        for _ in range(count):
            X, y = sd.datasets.make_dependent_censoring(500, **design, random_state=rng)
            fits.append([analyse(X, y, w, options.variance) for w in WEIGHTS.values()])
        results, rows = np.array(fits), {}
        for (event, name), paper in PAPER.items():
            estimate, se = results[:, list(WEIGHTS).index(name), :, EVENTS.index(event)].T
            spread = estimate.std(ddof=1)
            rows[event, name] = {
                ("bias", "ours"): estimate.mean() - COEF,
                ("bias", "+-"): spread / np.sqrt(count),
                ("bias", "paper"): paper[3 * d],
                ("empirical se", "ours"): spread,
                ("empirical se", "+-"): spread / np.sqrt(2 * count),
                ("empirical se", "paper"): paper[3 * d + 1],
                ("average se", "ours"): se.mean(),
                ("average se", "paper"): paper[3 * d + 2],
                ("coverage", "ours"): np.mean(abs(estimate - COEF) < 1.96 * se),
            }
        print(f"\nP(T1 < T2) = {q}; {count} samples of 500; +- is one Monte Carlo standard error")
        print(pd.DataFrame(rows).T.round(3).to_string())
        print("Unweighted bias as the sample grows:", sd.limiting_bias(**design).bias.round(4))


if __name__ == "__main__":
    main()
