"""Ji, Peng and others (2014), section 3 and Figure 1: what a wrong copula costs, in design II.

The paper finds small biases and near-nominal coverage with the wrong family and the right Kendall's
tau. With Clayton data it finds biases of up to 0.05 when tau is taken as 0.79 or 0.33, and of up to
0.09 at 0.16. Tau 0 is the naive Peng-Huang fit of its Figure 1.
"""

import argparse
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from ji_peng_table1 import CELLS, TAU, TERMS, estimates, standard_errors, truth
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

import sksurvdep as sd

SHIFT = 0.1
# For each true family, the assumed families and values of tau, with the paper's largest bias.
ASSUMED = {
    "clayton": {
        ("clayton", TAU): 0.01,
        ("frank", TAU): np.nan,
        ("clayton", 0.79): 0.05,
        ("clayton", 0.33): 0.05,
        ("clayton", 0.16): 0.09,
        ("clayton", 0.0): np.nan,
    },
    "frank": {
        ("frank", TAU): np.nan,
        ("clayton", TAU): np.nan,
        ("frank", 0.26): np.nan,
        ("frank", -0.12): np.nan,
        ("frank", -0.33): np.nan,
    },
}
EVENT = CELLS.get_level_values("time") == "T"


def simulate(family, assumed, tau, replications, bootstrapped):
    """Return the errors of the estimates, whether the intervals cover, and the mean paths."""
    model = sd.CopulaQuantileRegressor(copula=assumed, kendall_tau=tau, censoring_model="aft")
    misses, covered, paths = [], [], []
    for seed in range(replications):
        rng = np.random.default_rng(seed)
        X, y = sd.datasets.make_dependent_quantiles(
            200, copula=family, kendall_tau=TAU, censoring_shift=SHIFT, random_state=rng
        )
        misses.append((estimates(model.fit(X, y)) - truth(SHIFT))[EVENT])
        both = np.column_stack([model.intercept_path_, model.coef_path_])
        paths.append(pd.DataFrame(both, index=model.quantiles_, columns=TERMS))
        if seed < bootstrapped:
            boot = sd.Bootstrap(model, n_resamples=100, random_state=rng).fit(X, y)
            z = abs(misses[-1]) / standard_errors(boot)[EVENT]
            covered.append(np.mean(z[np.isfinite(z)] < stats.norm.ppf(0.975)))
    mean_path = pd.concat(paths).groupby(level=0).mean().loc[0.05:0.7]
    return pd.DataFrame(misses), pd.Series(covered, dtype=float), mean_path


def draw(panels, family, mean_paths):
    quantiles = np.linspace(0.05, 0.7, 66)
    spread = 0.2 * stats.norm.ppf(quantiles)
    for panel, term, true in zip(panels, TERMS, (spread, 0.27 + 0 * spread, spread), strict=True):
        panel.plot(quantiles, true, color="black", linewidth=3, label="truth")
        for (assumed, tau), path in mean_paths.items():
            shade = plt.get_cmap("viridis")((tau + 0.35) / 1.3)
            dashes = "-" if assumed == family else "--"
            panel.plot(path[term], dashes, color=shade, label=f"{assumed} {tau:g}")
        panel.set(title=f"{term}, {family} data", xlabel="Quantile", ylabel="Mean coefficient")
    panels[0].legend(frameon=False, fontsize="small")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=500)
    parser.add_argument("--bootstrapped", type=int, default=100, help="with the wrong family")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)
    warnings.simplefilter("ignore", sd.exceptions.NotIdentifiedWarning)
    warnings.simplefilter("ignore", sd.exceptions.FailedResampleWarning)
    figure, panels = plt.subplots(2, 3, figsize=(12, 7), layout="constrained")
    rows = []
    for (family, cases), row in zip(ASSUMED.items(), panels, strict=True):
        mean_paths = {}
        for (assumed, tau), theirs in cases.items():
            bootstrapped = options.bootstrapped * (assumed != family)
            miss, covered, mean_paths[assumed, tau] = simulate(
                family, assumed, tau, options.replications, bootstrapped
            )
            worst = miss.mean().abs().idxmax()
            bias = [abs(miss[worst].mean()), miss[worst].sem(), theirs]
            rows.append([family, assumed, tau, *bias, covered.mean(), covered.sem()])
        draw(row, family, mean_paths)
    columns = ["true", "assumed", "tau", "largest |bias|", "+-", "paper", "mean cover", "+-"]
    print("Over the three coefficients of T at the quantiles 0.1, 0.3, 0.5 and 0.7:")
    print(pd.DataFrame(rows, columns=columns).round(3).to_string(index=False))
    figure.savefig("ji_peng_wrong_copula.png", dpi=110)


if __name__ == "__main__":
    main()
