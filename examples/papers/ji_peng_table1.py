"""Table 1 of Ji, Peng and others (2014): bias and coverage when the copula is right.

Design I fits a quantile regression to the dependent time D (Algorithm A), design II an accelerated
failure time model (Algorithm B). The paper's figures for Frank's copula are in a supplement, and
are not quoted. Its biases are quoted without their signs.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.parallel import Parallel, delayed

import sksurvdep as sd

TAU = 0.576
QUANTILES = [0.1, 0.3, 0.5, 0.7]
TERMS = ["(intercept)", "z1", "z2"]
DESIGNS = {"I": (0.0, "quantile"), "II": (0.1, "aft")}  # the shift of log D, and its model
PAPER_CONVERGED = {
    ("clayton", "I"): "94.5% in 3.7",
    ("clayton", "II"): "99.2% in 4.4",
    ("frank", "I"): "92.7% in 5.5",
    ("frank", "II"): "99.7% in 5.3",
}
# Clayton, in hundredths: |bias|, empirical and average SD, and coverage, for each term in turn.
PAPER = {
    ("I", "T", 0.1): [2, 10, 11, 95, 2, 19, 22, 95, 2, 10, 11, 96],
    ("I", "T", 0.3): [1, 9, 10, 95, 1, 16, 19, 97, 1, 8, 9, 96],
    ("I", "T", 0.5): [1, 8, 9, 95, 2, 16, 21, 97, 1, 8, 9, 96],
    ("I", "D", 0.1): [1, 10, 11, 94, 2, 17, 19, 94, 2, 10, 11, 95],
    ("I", "D", 0.3): [2, 8, 10, 94, 2, 14, 16, 94, 1, 8, 10, 96],
    ("I", "D", 0.5): [2, 9, 13, 97, 2, 14, 19, 97, 1, 8, 10, 97],
    ("II", "T", 0.1): [1, 9, 10, 94, 1, 16, 18, 95, 1, 9, 10, 96],
    ("II", "T", 0.3): [1, 7, 8, 95, 0, 13, 15, 96, 1, 7, 8, 96],
    ("II", "T", 0.5): [0, 7, 8, 96, 0, 13, 15, 97, 0, 7, 8, 95],
    ("II", "T", 0.7): [0, 7, 8, 96, 1, 14, 18, 97, 0, 7, 8, 96],
    ("II", "D", 0.1): [2, 8, 10, 96, 3, 13, 15, 95, 3, 9, 10, 96],
    ("II", "D", 0.3): [2, 8, 10, 96, 3, 13, 15, 95, 3, 9, 10, 96],
    ("II", "D", 0.5): [2, 8, 10, 97, 3, 13, 15, 95, 3, 9, 10, 96],
    ("II", "D", 0.7): [3, 10, 11, 96, 3, 13, 15, 95, 3, 9, 10, 96],
}
CELLS = pd.MultiIndex.from_product([["T", "D"], QUANTILES, TERMS], names=["time", "tau", "term"])


def truth(shift):
    """The true coefficients, in the order of CELLS."""
    normal = stats.norm.ppf(QUANTILES)
    event = [[0.2 * q, 0.27, 0.2 * q] for q in normal]
    return np.ravel([event, [[shift + 0.3 * q, 0.0, 0.3] for q in normal]])


def estimates(fit):
    """The fitted coefficients in the order of CELLS, NaN where a quantile was not reached."""
    paths = [
        pd.DataFrame(np.column_stack([intercept, coef]), index=quantiles).reindex(QUANTILES)
        for quantiles, intercept, coef in (
            (fit.quantiles_, fit.intercept_path_, fit.coef_path_),
            (fit.censoring_quantiles_, fit.censoring_intercept_path_, fit.censoring_coef_path_),
        )
    ]
    return np.ravel(paths)


def standard_errors(boot):
    """The bootstrap's standard errors in the order of CELLS, where half the resamples reach."""
    tables = [boot.path_summary(censoring=other, min_share=0.5) for other in (False, True)]
    stacked = pd.concat(tables, keys=["T", "D"])["se"].swaplevel(1, 2)
    return stacked.reindex(CELLS).to_numpy()


def second_stage(boot):
    """What the tests on the range 0.1 to 0.6 conclude; z1 has a constant effect and z2 has not."""
    span = (0.1, 0.6)
    lower, upper = sd.average_effect(boot, "z1", span).conf_int()
    band = boot.path_summary(simultaneous=True).loc["z1"]
    return {
        "average effect covered": lower < 0.27 < upper,
        "band covers": ((band["lower"] < 0.27) & (band["upper"] > 0.27)).all(),
        **{
            f"{what}, {method}": sd.constancy_test(boot, name, span, method=method).pvalue < 0.05
            for what, name in (("constancy size", "z1"), ("power", "z2"))
            for method in ("wald", "percentile")
        },
    }


def replicate(copula, design, seed, bootstrap):
    """Fit one sample: its errors, rounds and convergence, then what the bootstrap gives."""
    shift, censoring_model = DESIGNS[design]
    model = sd.CopulaQuantileRegressor(
        copula=copula, kendall_tau=TAU, censoring_model=censoring_model
    )
    rng = np.random.default_rng([seed, len(copula), len(design)])
    X, y = sd.datasets.make_dependent_quantiles(
        200, copula=copula, kendall_tau=TAU, censoring_shift=shift, random_state=rng
    )
    point = estimates(model.fit(X, y)) - truth(shift), model.n_iter_, model.converged_
    if not bootstrap:
        return *point, None, None
    boot = sd.Bootstrap(model, n_resamples=100, random_state=rng).fit(X, y)
    return *point, standard_errors(boot), second_stage(boot)


def report(copula, design, results):
    misses, rounds, converged, errors, tests = zip(*results, strict=True)
    tests = [test for test in tests if test]
    miss = pd.DataFrame(list(misses), columns=CELLS)
    se = pd.DataFrame(list(errors[: len(tests)]), columns=CELLS, dtype=float)
    z = miss.iloc[: len(se)].abs() / se
    covered = (z < stats.norm.ppf(0.975)).astype(float).where(z.notna())
    table = pd.DataFrame(
        {
            "reached": miss.notna().mean(),
            "bias": miss.mean(),
            "+-": miss.sem(),
            "SD": miss.std(),
            "avg SD": se.mean(),
            "cover": covered.mean(),
            "+- ": covered.sem(),
        }
    )
    if copula == "clayton":
        theirs = [PAPER.get((design, time, q), [np.nan] * 12) for time in "TD" for q in QUANTILES]
        table[["paper |bias|", "SD ", "avg SD ", "cover "]] = np.reshape(theirs, (-1, 4)) / 100
    print(
        f"\n{copula}, design {design}: {np.mean(converged):.1%} converged in {np.mean(rounds):.1f} "
        f"rounds (paper: {PAPER_CONVERGED[copula, design]})"
    )
    print(table.round(3).to_string())
    for time in "TD":
        own, share = table.loc[time], covered[time].mean(axis=1)
        print(
            f"{time}: largest |bias| {own['bias'].abs().max():.3f}; "
            f"mean coverage {share.mean():.3f} +- {share.sem():.3f}, "
            f"from {own['cover'].min():.3f} to {own['cover'].max():.3f}"
        )
    print(
        pd.DataFrame(tests).agg(["mean", "sem"]).T.round(3).to_string() if tests else "", flush=True
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--bootstrapped", type=int, default=300, help="of the replications")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    # The tables count what these warnings would say.
    warnings.simplefilter("ignore", ConvergenceWarning)
    warnings.simplefilter("ignore", sd.exceptions.NotIdentifiedWarning)
    warnings.simplefilter("ignore", sd.exceptions.FailedResampleWarning)
    for copula in ("clayton", "frank"):
        for design in DESIGNS:
            results = Parallel(options.jobs)(
                delayed(replicate)(copula, design, seed, seed < options.bootstrapped)
                for seed in range(options.replications)
            )
            report(copula, design, results)


if __name__ == "__main__":
    main()
