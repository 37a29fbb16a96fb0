"""FineGray beside its peers, and how the augmented estimator scales.

Every fit has ten covariates and a sandwich variance, and runs in a fresh process after a warm-up.
"""

import argparse
import importlib.util
import multiprocessing
import subprocess
import warnings

import numpy as np
import pandas as pd
from _harness import best_time, hardware, has_r, isolated, run_r

import sksurvdep as sd


def data(n, missing=False):
    options = {} if missing else {"observed_coef": None}
    X, y = sd.datasets.make_missing_causes(n, censoring=(0, 3), random_state=0, **options)
    return np.column_stack([X, np.random.default_rng(1).normal(size=(n, 8))]).copy("C"), y


def ours(X, y):
    return lambda: sd.FineGray().fit(X, y).coef_


def augmented(X, y):
    return lambda: sd.FineGray(missing_cause=sd.MissingCauseWeights()).fit(X, y).coef_


def surpyval(X, y):
    from surpyval.univariate.competing_risks import FineGray

    warnings.filterwarnings("ignore", "The cause of interest")  # few events at n = 200
    time, cause = y["time"].copy(), np.where(y["event"], y["cause"], None)

    def fit():
        model = FineGray.fit(time, X, cause, event=1)
        model.standard_errors()
        return model.beta

    return fit


def comprisk(X, y):
    from comprisk import FineGrayRegression

    time, cause = y["time"].copy(), y["cause"].copy()
    return lambda: FineGrayRegression(robust_se=True).fit(X, time=time, event=cause).coef_


R_FITS = {
    "mets": "cifreg(model, d, cause = 1, propodds = NULL)$coef",
    "cmprsk": "crr(d$time, d$cause, d[-(1:2)])$coef",
}


def timed(prepare, n):
    missing = prepare is augmented
    prepare(*data(min(n, 5000), missing))()
    return best_time(prepare(*data(n, missing)), repeats=200 if n < 1000 else 5)


def timed_in_r(package, n, limit):
    X, y = data(n)
    frame = pd.DataFrame({"time": y["time"], "cause": y["cause"]}).join(
        pd.DataFrame(X).add_prefix("x")
    )
    code = f"""suppressMessages(library({package}))
        model <- reformulate(names(d)[-(1:2)], "Event(time, cause)")
        seconds <- c()
        while (length(seconds) < 20 && sum(seconds) < 3) {{
          start <- Sys.time()
          coef <- {R_FITS[package]}
          seconds <- c(seconds, as.numeric(Sys.time() - start, units = "secs"))
        }}
        result <- list(seconds = min(seconds), coef = as.numeric(coef))"""
    result = run_r(code, frame, limit)
    return (result["seconds"], np.array(result["coef"])), np.nan


def compare(n, limit):
    (reference, expected), memory = isolated(timed, ours, n)
    print(
        f"\nFineGray, n = {n:,}\n{'':10}{'seconds':>10}{'ratio':>8}{'peak MB':>9}  coef differs by"
    )
    print(f"{'sksurvdep':10}{reference:10.4f}{1:8.1f}{memory:9.0f}")
    peers = {"surpyval": surpyval, "comprisk": comprisk, **dict.fromkeys(R_FITS)}
    for name, prepare in peers.items():
        if not (importlib.util.find_spec(name) if prepare else has_r(name)):
            print(f"{name:10}not installed")
            continue
        try:
            (seconds, coef), memory = (
                isolated(timed, prepare, n, limit=limit) if prepare else timed_in_r(name, n, limit)
            )
        except (multiprocessing.TimeoutError, subprocess.TimeoutExpired):
            print(f"{name:10}no answer in {limit:g} s")
            continue
        gap = np.abs(coef - expected).max()
        verdict = f"{gap:.0e}" + " DISAGREES" * int(gap > 1e-3)
        print(f"{name:10}{seconds:10.4f}{seconds / reference:8.1f}{memory:9.0f}  {verdict}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=100_000)
    parser.add_argument("--limit", type=float, default=60, help="seconds allowed to a peer")
    arguments = parser.parse_args()
    print(hardware())
    for n in (200, arguments.size):
        compare(n, arguments.limit)
    print("\nAugmented weights, 45% of the causes unknown, default variance")
    times = []
    for n in (arguments.size, 10 * arguments.size):
        (seconds, _), memory = isolated(timed, augmented, n)
        times.append(seconds)
        print(f"n = {n:>9,}: {seconds:7.3f} s, peak {memory:5.0f} MB")
    print(f"Ten times the subjects take {times[1] / times[0]:.1f} times as long.")


if __name__ == "__main__":
    main()
