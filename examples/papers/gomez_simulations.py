"""Bias and coverage of the models of Gomez and others (2004), sections 4 to 6.

The review prints no simulation. The first table is the experiment that its section 6.2.4 describes
in words: what happens to a randomised treatment's effect when a covariate is left out. The second
fits each model to data that follow it, to check the estimates and their standard errors. In the
third, subjects tend to withdraw after their second event.
"""

import argparse

import numpy as np
import pandas as pd

import sksurvdep as sd

N, EFFECT, TREND, LAG = 300, -0.7, 0.3, -0.5


def successive(rng, log_rate, n_gaps, shape=1.0):
    """Draw Weibull gaps whose log rate may depend on the earlier ones; follow up for 2 to 4."""
    gaps = np.empty((N, 0))
    for _ in range(n_gaps):
        gap = (rng.standard_exponential(N) / np.exp(log_rate(gaps))) ** (1 / shape)
        gaps = np.column_stack([gaps, gap + 1e-7])  # never so short as to be a tie
    times = gaps.cumsum(axis=1)
    followup = np.minimum(rng.uniform(2, 4, N), times[:, -1])
    times[times > followup[:, None]] = np.nan
    return sd.recurrent_target(times=times, followup=followup)


def first_row(model, truth=EFFECT):
    return truth, *model.summary()[["coef", "se", "lower", "upper"]].iloc[0]


def omitted_covariate(rng):
    """Events are Poisson, at a rate that also depends on a normal covariate which nobody sees."""
    X, hidden = rng.integers(2, size=(N, 1)), rng.normal(0, 0.7, N)
    y = successive(rng, lambda gaps: EFFECT * X[:, 0] + hidden, 100)
    pwp = {"shared": True, "n_events": 4}
    models = {
        "Andersen-Gill": sd.AndersenGill(),
        "Andersen-Gill, model variance": sd.AndersenGill(variance="model"),
        "first event only": sd.MarginalCox(n_events=1),
        "PWP, total time": sd.PrenticeWilliamsPeterson(**pwp),
        "PWP, gap time": sd.PrenticeWilliamsPeterson(timescale="gap", **pwp),
        "marginal": sd.MarginalCox(**pwp),
    }
    return {name: first_row(model.fit(X, y)) for name, model in models.items()}


def true_models(rng):
    X = rng.integers(2, size=(N, 1))
    effect = EFFECT * X[:, 0]
    y = successive(rng, lambda gaps: effect, 30, shape=1.5)
    found = {"Andersen-Gill, gap time": first_row(sd.AndersenGill(timescale="gap").fit(X, y))}
    y = successive(rng, lambda gaps: effect + TREND * gaps.shape[1], 3)
    for timescale in ("total", "gap"):
        model = sd.PrenticeWilliamsPeterson(timescale=timescale, shared=True).fit(X, y)
        found[f"PWP, {timescale} time"] = first_row(model)
    columns = ["estimate", "se", "lower", "upper"]
    for method in ("mle", "bayes"):
        model = sd.WeibullTrend(method=method, n_draws=1000, random_state=rng).fit(X, y)
        table = model.parameter_summary()
        found[f"indicator trend, {method}"] = TREND, *table.loc["trend_2", columns]
    y = successive(rng, lambda gaps: effect + LAG * gaps.sum(axis=1), 3, shape=1.5)
    table = sd.WeibullTrend(trend="duration", method="mle").fit(X, y).parameter_summary()
    found["duration trend, mle"] = LAG, *table.loc["trend_1", columns]
    table = sd.MarkovGapCox().fit(X, y).lag_summary()
    found["Markov lag"] = LAG, *table.loc[(2, 1), ["coef", "se", "lower", "upper"]]
    return found


def dependent_withdrawal(rng):
    X, frailty = rng.integers(2, size=(N, 1)), rng.gamma(1, 1, N)
    gaps = rng.standard_exponential((N, 60)) / (frailty * np.exp(EFFECT * X[:, 0]))[:, None]
    times = (gaps + 1e-7).cumsum(axis=1)
    times[:, 2:][times[:, 2:] > 2] = np.nan
    leave = np.minimum(rng.exponential(10, N), times[:, 1] + rng.exponential(1, N))
    followup = np.minimum(leave, 2)
    times[times > followup[:, None]] = np.nan
    y = sd.recurrent_target(times=times, followup=followup, withdrawn=leave < 2)
    found = {}
    for name, censoring in (("plain", None), ("weighted", sd.EventHistoryWeights(max_count=2))):
        model = sd.AndersenGill(censoring=censoring).fit(X, y)
        found[f"coefficient, {name}"] = first_row(model)
        mean, lower, upper = np.ravel(model.predict_mean_function([[0]], [2], return_interval=True))
        found[f"mean at 2, {name}"] = 2, mean, mean * np.log(upper / mean) / 1.96, lower, upper
    return found


def report(experiment, replications):
    rng = np.random.default_rng(0)
    runs = [experiment(rng) for _ in range(replications)]
    rows = {}
    for name in runs[0]:
        truth, estimate, se, lower, upper = np.array([run[name] for run in runs]).T
        rows[name] = {
            "truth": truth[0],
            "mean": estimate.mean(),
            "its error": estimate.std() / np.sqrt(replications),
            "sd": estimate.std(),
            "mean se": se.mean(),
            "coverage": np.mean((lower < truth) & (truth < upper)),
        }
    print(f"\n{experiment.__name__}\n{pd.DataFrame(rows).T.round(3).to_string()}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    replications = parser.parse_args().replications
    print(f"Monte Carlo error of a coverage of 0.95: {np.sqrt(0.0475 / replications):.3f}")
    report(omitted_covariate, replications)
    report(true_models, replications)
    report(dependent_withdrawal, replications)
