"""Time the recurrent-event models beside R's coxph, and the Weibull sampler beside JAGS."""

import argparse
import subprocess

import numpy as np
import pandas as pd
from _harness import best_time, hardware, has_r, isolated, run_r

import sksurvdep as sd

P, MOST = 10, 5
MODELS = {  # our estimator, its options, and the same in R: layout, response, further terms
    "Andersen-Gill": ("AndersenGill", {}, ("andersen_gill", "start, stop", "")),
    "Andersen-Gill, gap": ("AndersenGill", {"timescale": "gap"}, ("pwp_gap", "stop", "")),
    "PWP, shared": (
        "PrenticeWilliamsPeterson",
        {"shared": True},
        ("pwp_total", "start, stop", "+ strata(kind)"),
    ),
    "PWP, by event": ("PrenticeWilliamsPeterson", {}, None),
    "Markov gaps": ("MarkovGapCox", {}, None),
    "Weibull trend, mle": ("WeibullTrend", {"method": "mle"}, None),
}
COXPH = """
library(survival)
x <- as.matrix(d[grep("^x", names(d))])
seconds <- system.time(fit <- coxph(
  Surv({response}, event) ~ x {terms}, d, cluster = subject, ties = "breslow", timefix = FALSE
))[["elapsed"]]
result <- list(seconds = seconds, coef = coef(fit), se = sqrt(diag(fit$var)))
"""
JAGS = """
library(rjags)
model <- "model {
  for (i in 1:n) {
    censored[i] ~ dinterval(gap[i], limit[i])
    gap[i] ~ dweib(shape, rates[kind[i]])
  }
  rates[1] ~ dgamma(1.0E-3, 1.0E-3)
  shape ~ dgamma(1.0E-3, 1.0E-3)
  for (k in 1:3) {
    rates[k + 1] <- rates[k] * exp(trend[k])
    trend[k] ~ dnorm(0, 1.0E-6)
  }
}"
data <- list(n = nrow(d), kind = d$kind, censored = 1 - d$event, limit = d$stop,
             gap = ifelse(d$event == 1, d$stop, NA))
inits <- list(shape = 1, rates = c(0.05, NA, NA, NA), gap = ifelse(d$event == 1, NA, d$stop + 1))
warmup <- system.time(
  jags <- jags.model(textConnection(model), data, inits, n.chains = 4, n.adapt = 200, quiet = TRUE)
)[["elapsed"]]
sampling <- system.time(
  chains <- coda.samples(jags, c("shape", "rates[1]", "trend"), 5000, progress.bar = "none")
)[["elapsed"]]
result <- list(seconds = warmup + sampling * 1000 / min(effectiveSize(chains)))
"""


def make(n_spans):
    """Return subjects with up to five events each, who together have just over `n_spans` spans."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n_spans // 2, P))
    gaps = (rng.standard_exponential((len(X), MOST)) + 1e-3) / np.exp(X.mean(axis=1))[:, None]
    times = gaps.cumsum(axis=1)
    followup = np.minimum(rng.uniform(2, 5, len(X)), times[:, -1])
    n = np.searchsorted(((times < followup[:, None]).sum(axis=1) + 1).cumsum(), n_spans) + 1
    times[times > followup[:, None]] = np.nan
    return X[:n], sd.recurrent_target(times=times[:n], followup=followup[:n])


def ours(name, n_spans):
    estimator, options, _ = MODELS[name]
    model = getattr(sd, estimator)(**options)
    model.fit(*make(20_000))  # load the compiled kernels
    X, y = make(n_spans)
    seconds, _ = best_time(lambda: model.fit(X, y))
    return seconds, model.coef_.ravel()[:P], model.standard_error_.ravel()[:P]


def regressions(sizes, limit):
    rows = []
    for name, (_, _, in_r) in MODELS.items():
        previous = np.nan
        for n_spans in sizes:
            (seconds, coef, se), memory = isolated(ours, name, n_spans)
            row = {"model": name, "spans": n_spans, "seconds": seconds, "MB": memory}
            row["times the last"], previous = seconds / previous, seconds
            if in_r and n_spans == sizes[0] and has_r("survival"):
                code = COXPH.format(response=in_r[1], terms=in_r[2])
                try:
                    r = run_r(code, sd.to_long(*make(n_spans), layout=in_r[0]), limit)
                    row["R seconds"] = r["seconds"]
                    row["largest difference"] = np.abs([coef - r["coef"], se - r["se"]]).max()
                except subprocess.TimeoutExpired:
                    print(f"R took over {limit:g} seconds on {name}.")
            rows.append(row)
    print(pd.DataFrame(rows).to_string(index=False, na_rep="", float_format="{:.3g}".format))


def sampler():
    y = sd.datasets.load_bladder().target
    model = sd.WeibullTrend(rate_prior=(0.001, 0.001), random_state=0)
    seconds, _ = best_time(lambda: model.fit(None, y))
    ess = model.diagnostics_["ess_bulk"].min()
    print("\nAn effective sample of 1,000 for every parameter, bladder data, warm-up included:")
    print(f"  WeibullTrend {seconds:.2f} s (the whole default fit, which gives {ess:.0f})")
    if has_r("rjags"):
        gaps = sd.to_long(None, y, layout="pwp_gap", n_events=4)
        print(f"  JAGS         {run_r(JAGS, gaps)['seconds']:.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spans", type=int, nargs="+", default=[10_000, 100_000, 1_000_000])
    parser.add_argument("--limit", type=float, default=120, help="seconds allowed to R for a fit")
    arguments = parser.parse_args()
    print(hardware())
    regressions(arguments.spans, arguments.limit)
    sampler()
