"""How often do Bootstrap's 95% intervals and bands cover the truth?"""

import argparse

import numpy as np
import pandas as pd

import sksurvdep as sd


def covers(limits, truth):
    return (limits[0] <= truth) & (truth <= limits[1])


def cox(seed):
    """150 subjects, a binary and a normal covariate, about a third censored; 199 resamples."""
    rng, coef = np.random.default_rng([1, seed]), np.array([-0.7, 0.5])
    X = np.c_[rng.integers(0, 2, 150), rng.normal(size=150)]
    failure, censoring = rng.exponential(np.exp(-X @ coef)), rng.exponential(3, 150)
    y = sd.survival_target(time=np.minimum(failure, censoring), event=failure <= censoring)
    boot = sd.Bootstrap(sd.CoxPH(), n_resamples=199, random_state=seed).fit(X, y)
    kinds = ("normal", "percentile", "basic", "bca")
    found = {kind: covers(boot.conf_int(interval=kind), coef).mean() for kind in kinds}
    return found | {
        "se / sandwich": np.mean(boot.standard_error_ / boot.estimator_.standard_error_)
    }


def weighted(seed):
    """300 subjects of Wu and Cook's design, with history weights; 99 Bayesian resamples."""
    X, y = sd.datasets.make_dependent_censoring(300, coef=np.log(0.8), random_state=seed)
    model = sd.MarginalCox(censoring=sd.EventHistoryWeights())
    boot = sd.Bootstrap(model, n_resamples=99, method="bayesian", random_state=seed + 10**6)
    boot.fit(X.to_numpy(), y)
    return {
        "normal": covers(boot.conf_int(), np.log(0.8)).mean(),
        "se / sandwich": np.mean(boot.standard_error_ / boot.estimator_.standard_error_),
    }


def curve(seed):
    """Kaplan-Meier of 200 subjects at 15 times, from survival 0.9 to 0.2; 199 resamples."""
    rng, truth = np.random.default_rng([3, seed]), np.linspace(0.9, 0.2, 15)
    failure, censoring = rng.exponential(1, 200), rng.exponential(3, 200)
    y = sd.survival_target(time=np.minimum(failure, censoring), event=failure <= censoring)
    boot = sd.Bootstrap(sd.KaplanMeier(), n_resamples=199, random_state=seed).fit(None, y)
    options = {"times": -np.log(truth), "return_interval": True}
    pointwise = covers(boot.predict_survival_function(**options)[1:], truth)
    band = covers(boot.predict_survival_function(**options, simultaneous=True)[1:], truth)
    return {"pointwise": pointwise.mean(), "band": band.all() * 1.0}


def report(design, results):
    table = pd.DataFrame(results).agg(["mean", "sem"]).T
    print(f"\n{design.__doc__} {len(results)} samples.")
    print(table.set_axis(["mean", "Monte Carlo error"], axis=1).round(3))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=500)
    replications = parser.parse_args().replications
    for design in cox, weighted, curve:
        report(design, [design(seed) for seed in range(replications)])
