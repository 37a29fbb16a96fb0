"""Tables 5 and 6 of Yabes (2012): the three baseline hazards of the augmented estimator.

Table 5 is the relative bias of the cumulative baseline at three times; Table 6 the standard error
(SE) and coverage (CP) that each baseline gives in the thesis's variance. Digits give the terms of
the models of pi and of rho: 0 with time interactions, 1 main effects, 2 the intercept.
"""

import argparse
import io
import itertools
import warnings

import numpy as np
import pandas as pd

import sksurvdep as sd

# Equations 2.7, 2.8 and 2.9 in turn. Table 5 at n = 200 and 500, then Table 6 at n = 200 and 500.
THESIS = """
AIPW00    0.004  0.006  0.008  0.003  0.002  0.004  0.403  0.388  0.963  0.235  0.239  0.953
AIPW01    0.004  0.006  0.008  0.003  0.002  0.004  0.395  0.389  0.960  0.234  0.239  0.951
AIPW02    0.005  0.007  0.008  0.003  0.002  0.004  0.391  0.389  0.965  0.234  0.239  0.953
AIPW10    0.005  0.006  0.008  0.003  0.002  0.004  0.388  0.386  0.961  0.234  0.239  0.947
AIPW11    0.006  0.007  0.010  0.004  0.003  0.005  0.382  0.385  0.959  0.232  0.239  0.947
AIPW12    0.010  0.008  0.009  0.007  0.003  0.003  0.380  0.383  0.963  0.232  0.239  0.948
AIPW20    0.005  0.006  0.008  0.003  0.002  0.004  0.366  0.383  0.954  0.226  0.239  0.942
AIPW21    0.005  0.009  0.013  0.003  0.005  0.009  0.364  0.376  0.954  0.226  0.235  0.940
AIPW22   -0.020 -0.018 -0.017 -0.024 -0.024 -0.023  0.391  0.386  0.960  0.239  0.241  0.950
AIPW00    0.008  0.006  0.008  0.003  0.001  0.004  0.404  0.388  0.963  0.235  0.239  0.953
AIPW01    0.008  0.006  0.008  0.003  0.001  0.004  0.394  0.389  0.960  0.234  0.239  0.952
AIPW02    0.008  0.006  0.008  0.003  0.001  0.004  0.390  0.389  0.966  0.234  0.239  0.953
AIPW10    0.013  0.011  0.010  0.008  0.005  0.005  0.387  0.386  0.962  0.234  0.239  0.947
AIPW11    0.013  0.011  0.010  0.008  0.005  0.005  0.382  0.385  0.959  0.232  0.239  0.947
AIPW12    0.012  0.010  0.009  0.007  0.004  0.004  0.380  0.383  0.962  0.231  0.239  0.947
AIPW20   -0.071 -0.035 -0.009 -0.079 -0.043 -0.016  0.368  0.383  0.954  0.228  0.239  0.943
AIPW21   -0.067 -0.031 -0.004 -0.074 -0.038 -0.011  0.366  0.376  0.956  0.227  0.235  0.942
AIPW22   -0.069 -0.035 -0.009 -0.076 -0.042 -0.016  0.395  0.386  0.963  0.242  0.241  0.955
AIPW00    0.008  0.005  0.007  0.003  0.001  0.004  0.403  0.388  0.963  0.235  0.239  0.953
AIPW01    0.008  0.005  0.007  0.003  0.001  0.004  0.394  0.389  0.960  0.234  0.239  0.953
AIPW02    0.008  0.005  0.007  0.003  0.001  0.003  0.390  0.389  0.966  0.234  0.239  0.953
AIPW10    0.013  0.011  0.010  0.009  0.006  0.006  0.388  0.386  0.962  0.234  0.239  0.947
AIPW11    0.013  0.011  0.010  0.008  0.006  0.006  0.382  0.385  0.959  0.232  0.239  0.947
AIPW12    0.011  0.009  0.009  0.006  0.004  0.004  0.380  0.383  0.962  0.231  0.239  0.947
AIPW20   -0.068 -0.035 -0.011 -0.074 -0.042 -0.016  0.368  0.383  0.954  0.228  0.239  0.943
AIPW21   -0.063 -0.030 -0.005 -0.069 -0.037 -0.010  0.366  0.376  0.955  0.227  0.235  0.942
AIPW22   -0.063 -0.030 -0.005 -0.069 -0.036 -0.010  0.395  0.386  0.963  0.242  0.241  0.955
"""
TERMS = {"0": ["time", "z", "a", "time:z", "time:a"], "1": ["time", "z", "a"], "2": []}
METHODS = list(itertools.product(["augmented", "monotone", "ipw"], TERMS, TERMS))
TIMES = np.array([0.5, 1.0, 1.5])
TRUTH = -np.log(1 - 0.3 * (1 - np.exp(-TIMES)))


def replicate(n, seed):
    """Yield each method's relative errors in the baseline, and its coefficient and SE."""
    X, y = sd.datasets.make_missing_causes(n, random_state=seed)
    for baseline, pi, rho in METHODS:
        weighter = sd.MissingCauseWeights(
            observed_model=TERMS[pi], cause_model=TERMS[rho], auxiliary="a"
        )
        model = sd.FineGray(missing_cause=weighter, baseline=baseline, variance="fixed_weights")
        hazard = model.fit(X, y).predict_cumulative_hazard_function([[0, 0]], TIMES)[0]
        yield *(hazard / TRUTH - 1), model.coef_[0], model.standard_error_[0]


def show(title, ours, theirs, names):
    index = pd.MultiIndex.from_tuples([(b, f"AIPW{pi}{rho}") for b, pi, rho in METHODS])
    both = {"ours": pd.DataFrame(ours, index), "thesis": pd.DataFrame(theirs, index, names)}
    print(f"\n{title}\n{pd.concat(both, axis=1).to_string(float_format='{:.3f}'.format)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    count = parser.parse_args().replications
    warnings.simplefilter("ignore", sd.exceptions.ExtremeWeightsWarning)
    thesis = np.loadtxt(io.StringIO(THESIS), usecols=range(1, 13)).reshape(len(METHODS), 2, 2, 3)
    for k, n in enumerate([200, 500]):
        runs = np.array([list(replicate(n, seed)) for seed in range(count)])
        relative, coef, se = runs[..., :3], runs[..., 3], runs[..., 4]
        times, title = [f"t={t}" for t in TIMES], f"n = {n}, {count} replications"
        ours = dict(zip(times, relative.mean(axis=0).T, strict=True))
        ours["largest +-"] = relative.std(axis=0, ddof=1).max(axis=1) / np.sqrt(count)
        show(f"Table 5, {title}", ours, thesis[:, 0, k], times)
        coverage = np.mean(abs(coef - 0.5) < 1.96 * se, axis=0)
        ours = {"SE": se.mean(axis=0), "SD": coef.std(axis=0, ddof=1), "CP": coverage}
        ours["+-"] = np.sqrt(coverage * (1 - coverage) / count)
        show(f"Table 6, {title}", ours, thesis[:, 1, k], ["SE", "SD", "CP"])


if __name__ == "__main__":
    main()
