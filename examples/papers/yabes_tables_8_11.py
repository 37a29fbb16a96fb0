"""Tables 8 to 11 of Yabes (2012): Cox regression under random signs censoring.

Rows are the thesis's. FC is the full cohort; CC the main failures alone; COX counts competing
events as censoring, and RSC drops them. W0 has the true weights, W1 estimates them from everyone
and W2 without the competing failures; t truncates at 10%. These have the thesis's variance.
The RSC row does not reproduce in Table 10, where the thesis's bias is lower than ours.

Added are "stabilised", which is RandomSignsCox's default, and "mixture". Tables 13 to 16 repeat the
designs with beta = 0.5. "misspecified" is Table 8 with competing times that break the mixture's Cox
model for them, though random signs still holds. "+-" is the Monte Carlo error of the column before.
"""

import argparse
import itertools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import sksurvdep as sd

GAMMAS = [(0.5, 0, 0), (0.5, -0.25, 0.5), (0.5, -1, 1), (0.5, 1, 1)]
DESIGNS = {
    str(first + k): {"coef": beta, "sign_coef": gamma}
    for first, beta in [(8, 1.0), (13, 0.5)]
    for k, gamma in enumerate(GAMMAS)
}
DESIGNS["misspecified"] = DESIGNS["8"] | {"timing_coef": 2.0}


def weighted(censoring, truncate=None):
    return sd.RandomSignsCox(censoring=censoring, truncate=truncate, variance="fixed_weights")


def fits(design, n, rate, seed):
    """Yield the name and the fit of each method, on one sample."""
    X, y = sd.datasets.make_random_signs(n, **design, censoring_rate=rate, random_state=seed)
    z = X[["z"]].to_numpy()
    if not rate:
        everyone = design | {"sign_coef": None, "censoring_rate": 0}
        _, full = sd.datasets.make_random_signs(n, **everyone, random_state=seed)
        yield "FC", sd.CoxPH(variance="model").fit(z, full)
    else:
        yield "COX", sd.CoxPH(cause=1, variance="model").fit(z, y)
        yield "RSC", sd.CoxPH(cause=1, variance="model").fit(z, y, y["cause"] != 2)
    yield "CC", sd.RandomSignsCox(method="complete_case", variance="model").fit(z, y)
    if not rate:
        return
    known = sd.KnownCensoringWeights(survival=lambda t: np.exp(-rate * t), stabilize=False)
    yield "W0", weighted(known).fit(z, y)
    for name, exclude in [("W1", False), ("W2", True)]:
        estimated = sd.KaplanMeierWeights(stabilize=False, exclude_competing=exclude)
        yield name, weighted(estimated).fit(z, y)
        yield f"{name}t", weighted(estimated, 0.1).fit(z, y)
    yield "stabilised", sd.RandomSignsCox().fit(z, y)
    yield "mixture", sd.RandomSignsCox(method="mixture", auxiliary="a").fit(X, y)


def simulate(design, n, rate, count):
    """Return a line of the table for each method."""
    runs = {}
    for seed in range(count):
        for name, fit in fits(design, n, rate, seed):
            runs.setdefault(name, []).append((*fit.coef_, *fit.standard_error_, fit.converged_))
    lines = {}
    for name, run in runs.items():
        coef, se, converged = np.array(run).T
        error = coef - design["coef"]
        spread, rmse = coef.std(ddof=1), np.sqrt(np.mean(error**2))
        coverage = np.mean(abs(error) < 1.96 * se)
        lines[name] = [
            *(error.mean(), spread / np.sqrt(count), se.mean(), spread),
            *(coverage, np.sqrt(coverage * (1 - coverage) / count)),
            *(rmse, np.std(error**2) / (2 * rmse * np.sqrt(count)), int(count - converged.sum())),
        ]
    columns = ["bias", "+-", "SE", "SD", "CP", "+- ", "RMSE", "+-  ", "unconverged"]
    return pd.DataFrame.from_dict(lines, orient="index", columns=columns)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--replications", type=int, default=1000)
    default = ["8", "9", "10", "11", "misspecified"]
    parser.add_argument("--tables", nargs="+", choices=list(DESIGNS), default=default)
    parser.add_argument("--sizes", nargs="+", type=int, default=[200, 500, 1000])
    parser.add_argument("--rates", nargs="+", type=float, default=[0, 0.5, 1, 2])
    options = parser.parse_args()
    warnings.simplefilter("ignore", sd.exceptions.SksurvdepWarning)
    thesis = pd.read_csv(Path(__file__).with_suffix(".csv"), comment="#", index_col="method")
    for table, n, rate in itertools.product(options.tables, options.sizes, options.rates):
        ours = simulate(DESIGNS[table], n, rate, options.replications)
        theirs = thesis[(thesis["table"].astype(str) == table) & (thesis["rate"] == rate)]
        theirs = theirs.filter(regex=f"_{n}$").rename(columns=lambda name: name.split("_")[0])
        both = pd.concat({"ours": ours} | ({"thesis": theirs} if theirs.size else {}), axis=1)
        print(f"\nTable {table}, n = {n}, censoring rate {rate:g}, {options.replications} samples")
        print(both.to_string(float_format="{:.3f}".format, na_rep=""), flush=True)


if __name__ == "__main__":
    main()
