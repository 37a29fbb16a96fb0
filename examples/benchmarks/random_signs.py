"""Time RandomSignsCox beside the same weighted fit in R, and see how the mixture grows.

R is given the thesis's unstabilised weights and the variance that takes them as known, which are
what coxph can do without cutting every row at every event time. No peer fits the mixture.
"""

import argparse
import subprocess

import numpy as np
import pandas as pd
from _harness import best_time, hardware, has_r, isolated, run_r

import sksurvdep as sd

P, LARGEST_MIXTURE, R_LIMIT = 10, 300_000, 60
OPTIONS = {
    "ipcw": {},
    "ipcw, as in R": {
        "censoring": sd.KaplanMeierWeights(stabilize=False),
        "variance": "fixed_weights",
    },
    "mixture": {"method": "mixture"},
}
COXPH = """
library(survival)
x <- as.matrix(d[grep("^x", names(d))])
seconds <- system.time({
  G <- survfit(Surv(time, cause == 0) ~ 1, d, se.fit = FALSE, timefix = FALSE)
  main <- d$cause == 1
  w <- 1 / stepfun(G$time, c(1, G$surv), right = TRUE)(d$time[main])
  fit <- coxph(Surv(d$time[main]) ~ x[main, ], weights = w, ties = "breslow", robust = TRUE,
               timefix = FALSE)
})[["elapsed"]]
result <- list(seconds = seconds, coef = coef(fit), se = sqrt(diag(fit$var)))
"""


def make(n):
    X, y = sd.datasets.make_random_signs(n, random_state=0)
    return np.c_[X, np.random.default_rng(1).standard_normal((n, P - 2))], y


def ours(name, n):
    model = sd.RandomSignsCox(**OPTIONS[name])
    model.fit(*make(5000))  # compile, or load what has been compiled
    X, y = make(n)
    seconds, _ = best_time(lambda: model.fit(X, y))
    return seconds, model.n_iter_, np.r_[model.coef_, model.standard_error_]


def in_r(n, estimates):
    X, y = make(n)
    frame = pd.DataFrame(X).add_prefix("x").assign(time=y["time"], cause=y["cause"])
    try:
        r = run_r(COXPH, frame, R_LIMIT)
    except subprocess.TimeoutExpired:
        return f"R stopped after {R_LIMIT} s"
    gap = abs(estimates - np.r_[r["coef"], r["se"]]).max()
    return f"R {r['seconds']:.3f} s, largest difference {gap:.0e}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", nargs="+", type=int, default=[10_000, 100_000, 1_000_000])
    print(f"{hardware()}; {P} covariates")
    for n in parser.parse_args().sizes:
        for name in OPTIONS:
            if name == "mixture" and n > LARGEST_MIXTURE:
                continue
            (seconds, n_iter, estimates), memory = isolated(ours, name, n)
            line = f"{n:>9,}  {name:<14} {seconds:7.3f} s {memory:6.0f} MB {n_iter:3} iterations"
            line += f" {seconds / n * 1e6:6.2f} microseconds a subject"
            if name == "ipcw, as in R" and has_r("survival"):
                line += f"; {in_r(n, estimates)}"
            print(line, flush=True)


if __name__ == "__main__":
    main()
