"""Three things that Yabes (2012) leaves open, in the design of its Table 8.

First, the coverage of 95% limits that allow for the estimated weights, or for the mixture's unknown
types: of the coefficient, and of the marginal survival at time 1 when z = 0. Second, how often
random_signs_test rejects at the 5% level. Third, the bias when follow-up ends before the tail has
been seen. "+-" is the Monte Carlo error.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import sksurvdep as sd

MODELS = {
    "ipcw": sd.RandomSignsCox(),
    "ipcw, fixed_weights": sd.RandomSignsCox(variance="fixed_weights"),
    "mixture": sd.RandomSignsCox(method="mixture"),
    "NormalizedSubsurvival": sd.NormalizedSubsurvival(by=0),
}
# The times of the main and the competing failures, from a standard exponential e and a uniform u.
CURVES = {
    "in order": lambda e, u: (e, e * u),
    "equal": lambda e, u: (e, e),
    "reversed": lambda e, u: (e, 1.5 * e),
    "crossing, wrong early": lambda e, u: (e, np.sqrt(e)),
    "crossing, wrong late": lambda e, u: (np.sqrt(e), e),
}


def coverage(n, rate, count):
    runs = {name: [] for name in MODELS}
    for seed in range(count):
        X, y = sd.datasets.make_random_signs(n, censoring_rate=rate, random_state=seed)
        for name, model in MODELS.items():
            model.fit(X[["z"]].to_numpy(), y)
            _, lower, upper = model.predict_survival_function([[0]], [1], return_interval=True)
            coef, se = (
                getattr(model, "coef_", [np.nan]),
                getattr(model, "standard_error_", [np.nan]),
            )
            runs[name].append((coef[0] - 1, se[0], lower.item() < np.exp(-1) < upper.item()))
    lines = {}
    for name, run in runs.items():
        error, se, curve = np.array(run).T
        covered = np.mean(np.where(np.isnan(se), np.nan, abs(error) < 1.96 * se))
        lines[name] = error.mean(), se.mean(), error.std(ddof=1), covered, curve.mean()
    return pd.DataFrame(lines, ["bias", "SE", "SD", "CP", "CP of the curve"]).T


def rejections(curves, n, rate, count):
    pvalues = []
    for seed in range(count):
        rng = np.random.default_rng(seed)
        main = rng.random(n) < 0.62
        time = np.where(main, *curves(rng.exponential(size=n), rng.random(n)))
        end = rng.exponential(1 / rate, n)
        cause = np.where(end < time, 0, 2 - main)
        y = sd.competing_risks_target(time=np.minimum(time, end), cause=cause)
        pvalues.append(sd.random_signs_test(y, random_state=rng, n_resamples=199).pvalue)
    return np.mean(np.array(pvalues) <= 0.05)


def short_follow_up(end, n=200_000):
    X, y = sd.datasets.make_random_signs(n, random_state=0)
    time, cause = np.minimum(y["time"], end), y["cause"] * (y["time"] < end)
    y, line = sd.competing_risks_target(time=time, cause=cause), {}
    for name in ("ipcw", "mixture"):
        model = MODELS[name].fit(X[["z"]], y)
        line["unseen_tail_"] = model.unseen_tail_
        line[f"{name} bias"], line[f"{name} +-"] = model.coef_[0] - 1, model.standard_error_[0]
    return line


def show(title, table):
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format, na_rep='')}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=2000)
    count = parser.parse_args().replications
    warnings.simplefilter("ignore", sd.exceptions.SksurvdepWarning)
    error = f"{count} samples, +- {np.sqrt(0.05 * 0.95 / count):.3f}"
    show(f"Coverage at n = 2000, censoring rate 0.5; {error} at 0.95", coverage(2000, 0.5, count))
    rates = {
        f"n = {n}, rate {rate}": {k: rejections(v, n, rate, count) for k, v in CURVES.items()}
        for n, rate in [(200, 0.2), (500, 0.5), (500, 1)]
    }
    show(f"Share rejected; {error} at 0.05", pd.DataFrame(rates))
    ends = {f"ends at {end}": short_follow_up(end) for end in (4, 2.5, 1.75, 1.25)}
    show("Short follow-up, in one sample of 200,000", pd.DataFrame(ends).T)


if __name__ == "__main__":
    main()
