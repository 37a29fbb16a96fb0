"""FineGray beside its peers, and how the augmented estimator scales.

Every fit has ten covariates and a sandwich variance, and runs in a fresh process after a warm-up.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from _harness import PythonPeer, RPeer, compare, hardware, isolated, warm_time

import sksurvdep as sd


def data(n, missing=False):
    options = {} if missing else {"observed_coef": None}
    X, y = sd.datasets.make_missing_causes(n, censoring=(0, 3), random_state=0, **options)
    return np.column_stack([X, np.random.default_rng(1).normal(size=(n, 8))]).copy("C"), y


def ours(X, y):
    return lambda: sd.FineGray().fit(X, y).coef_


def augmented(X, y):
    return lambda: sd.FineGray(missing_cause=sd.MissingCauseWeights()).fit(X, y).coef_


def augmented_by_argument(X, y):
    """A censoring weighter given by name takes the general layout, as strata and entry do."""
    model = sd.FineGray(missing_cause=sd.MissingCauseWeights(), censoring=sd.KaplanMeierWeights())
    return lambda: model.fit(X, y).coef_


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


R_MODEL = 'model <- reformulate(names(d)[-(1:2)], "Event(time, cause)")'
PEERS = {
    "SurPyval": PythonPeer("surpyval", surpyval),
    "comprisk": PythonPeer("comprisk", comprisk),
    "R mets": RPeer("mets", "cifreg(model, d, cause = 1, propodds = NULL)$coef", R_MODEL),
    "R cmprsk": RPeer("cmprsk", "crr(d$time, d$cause, d[-(1:2)])$coef"),
}


def frame(X, y):
    outcome = pd.DataFrame({"time": y["time"], "cause": y["cause"]})
    return outcome.join(pd.DataFrame(X).add_prefix("x"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=100_000)
    parser.add_argument("--limit", type=float, default=40, help="seconds allowed to a peer")
    arguments = parser.parse_args()
    print(hardware())
    for n in (200, arguments.size):
        compare("FineGray", ours, PEERS, data, n, frame=frame, limit=arguments.limit)
    for name, work in (("default", augmented), ("KaplanMeierWeights", augmented_by_argument)):
        print(f"\nAugmented weights, 45% of the causes unknown, censoring: {name}")
        times = []
        for n in (arguments.size, 10 * arguments.size):
            (seconds, _), memory = isolated(warm_time, work, partial(data, missing=True), n)
            times.append(seconds)
            print(f"n = {n:>9,}: {seconds:7.3f} s, peak {memory:5.0f} MB")
        print(f"Ten times the subjects take {times[1] / times[0]:.1f} times as long.")


if __name__ == "__main__":
    main()
