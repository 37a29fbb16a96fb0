"""Tables 3 and 4 of Yabes (2012): Fine-Gray regression when causes of failure are missing.

FC is the full cohort, CC complete cases, EC an extra category and MI multiple imputation. Digits
give the terms of the models of pi and of rho: 0 with time interactions, 1 main effects, 2 the
intercept. SE and CP are from the thesis's variance; SE* and CP* from our default.
"""

import argparse
import io
import warnings

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin, clone

import sksurvdep as sd

# Bias, SE, SD and coverage at n = 200, then at n = 500.
THESIS = {
    3: """
FC        0.024  0.271  0.284  0.936  0.012  0.171  0.177  0.942
CC       -0.247  0.376  0.395  0.891 -0.235  0.233  0.245  0.814
EC       -0.427  0.376  0.393  0.780 -0.412  0.232  0.243  0.559
MI0      -0.043  0.439  0.378  0.985 -0.009  0.281  0.244  0.970
MI1      -0.035  0.368  0.376  0.953 -0.017  0.229  0.240  0.934
MI2      -0.308  0.333  0.228  0.926 -0.301  0.206  0.144  0.749
IPWtrue   0.005  0.372  0.390  0.948  0.015  0.231  0.244  0.939
IPW0      0.014  0.377  0.391  0.953  0.018  0.232  0.241  0.947
IPW1      0.033  0.373  0.385  0.958  0.036  0.230  0.241  0.939
IPW2     -0.113  0.366  0.384  0.932 -0.104  0.227  0.240  0.909
AIPW00    0.004  0.403  0.388  0.963  0.007  0.235  0.239  0.953
AIPW01    0.006  0.395  0.389  0.960  0.007  0.234  0.239  0.951
AIPW02    0.006  0.391  0.389  0.965  0.007  0.234  0.239  0.953
AIPW10    0.002  0.388  0.386  0.961  0.007  0.234  0.239  0.947
AIPW11    0.005  0.382  0.385  0.959  0.008  0.232  0.239  0.947
AIPW12    0.013  0.380  0.383  0.963  0.015  0.232  0.239  0.948
AIPW20    0.004  0.366  0.383  0.954  0.007  0.226  0.239  0.942
AIPW21   -0.015  0.364  0.376  0.954 -0.011  0.226  0.235  0.940
AIPW22   -0.020  0.391  0.386  0.960 -0.022  0.239  0.241  0.950
""",
    4: """
FC        0.024  0.271  0.284  0.936  0.012  0.171  0.177  0.942
CC       -0.083  0.312  0.326  0.933 -0.101  0.196  0.200  0.921
EC       -0.199  0.312  0.325  0.887 -0.222  0.196  0.198  0.786
MI0       0.008  0.329  0.321  0.954  0.001  0.211  0.200  0.964
MI1       0.006  0.312  0.318  0.946 -0.006  0.196  0.197  0.952
MI2      -0.148  0.303  0.255  0.951 -0.161  0.190  0.158  0.914
IPWtrue   0.028  0.310  0.326  0.939  0.010  0.195  0.199  0.942
IPW0      0.026  0.312  0.324  0.948  0.012  0.195  0.199  0.947
IPW1      0.033  0.310  0.323  0.946  0.019  0.195  0.198  0.946
IPW2     -0.035  0.308  0.322  0.944 -0.053  0.194  0.197  0.940
AIPW00    0.016  0.311  0.324  0.945  0.000  0.194  0.197  0.951
AIPW01    0.015  0.311  0.323  0.948  0.000  0.194  0.197  0.950
AIPW02    0.015  0.313  0.323  0.950  0.000  0.195  0.198  0.950
AIPW10    0.015  0.309  0.323  0.942  0.000  0.194  0.197  0.947
AIPW11    0.015  0.309  0.322  0.943  0.000  0.193  0.197  0.946
AIPW12    0.017  0.311  0.322  0.950  0.003  0.194  0.197  0.948
AIPW20    0.016  0.307  0.322  0.944  0.000  0.193  0.196  0.953
AIPW21    0.006  0.307  0.318  0.944 -0.010  0.193  0.195  0.947
AIPW22    0.006  0.318  0.325  0.953 -0.012  0.199  0.199  0.947
""",
}
TERMS = {"0": ["time", "z", "a", "time:z", "time:a"], "1": ["time", "z", "a"], "2": []}


class TrueChance(ClassifierMixin, BaseEstimator):
    """The chance of a recorded cause that the data were drawn with."""

    def __init__(self, coef=None):
        self.coef = coef

    def fit(self, X, y):
        self.classes_ = np.arange(2)
        return self

    def predict_proba(self, X):
        t, z, a = X["time"], X["z"], X["a"]
        pi = expit(np.c_[np.ones(len(X)), t, z, a, t * z, t * a] @ self.coef)
        return np.c_[1 - pi, pi]


def estimator(name, observed_coef, rng):
    if name.startswith("MI"):
        return sd.MultipleImputation(
            sd.FineGray(), n_imputations=10, auxiliary="a", terms=TERMS[name[2]], random_state=rng
        )
    if name.startswith("AIPW"):
        options = {"observed_model": TERMS[name[4]], "cause_model": TERMS[name[5]]}
    elif name.startswith("IPW"):
        model = TERMS.get(name[3], TrueChance(observed_coef))
        options = {"method": "ipw", "observed_model": model, "cv": None}
    else:
        options = {"method": "extra_category" if name == "EC" else "complete_case"}
    return sd.FineGray(missing_cause=sd.MissingCauseWeights(auxiliary="a", **options))


def replicate(names, n, observed_coef, seed):
    """Yield each method's error, its two standard errors, and whether each interval covers."""
    X, y = sd.datasets.make_missing_causes(n, observed_coef=observed_coef, random_state=seed)
    complete = sd.datasets.make_missing_causes(n, observed_coef=None, random_state=seed)[1]
    for name in names:
        target = complete if name == "FC" else y
        default = thesis = estimator(name, observed_coef, seed).fit(X, target)
        if not name.startswith("MI"):
            thesis = clone(default).set_params(variance="fixed_weights").fit(X, target)
        error, se = default.coef_[0] - 0.5, [thesis.standard_error_[0], default.standard_error_[0]]
        critical = stats.t.ppf(0.975, default.df_[0]) if name.startswith("MI") else 1.96
        yield error, *se, *(abs(error) < critical * np.array(se))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    count = parser.parse_args().replications
    warnings.simplefilter("ignore", sd.exceptions.ExtremeWeightsWarning)
    for table, text in THESIS.items():
        thesis = pd.read_csv(io.StringIO(text), sep=r"\s+", header=None, index_col=0)
        observed_coef = (table - 3, 1, -0.5, 0.25, -0.5, -0.25)
        for n, theirs in [(200, thesis.iloc[:, :4]), (500, thesis.iloc[:, 4:])]:
            runs = np.array(
                [list(replicate(thesis.index, n, observed_coef, k)) for k in range(count)]
            )
            mean, spread = runs.mean(axis=0), runs[:, :, 0].std(axis=0, ddof=1)
            ours = {
                "bias": mean[:, 0],
                "+-": spread / np.sqrt(count),
                "SE": mean[:, 1],
                "SD": spread,
            }
            ours |= {"CP": mean[:, 3], "SE*": mean[:, 2], "CP*": mean[:, 4]}
            both = {
                "ours": pd.DataFrame(ours, thesis.index),
                "thesis": theirs.set_axis(["bias", "SE", "SD", "CP"], axis=1),
            }
            print(f"\nTable {table}, n = {n}, {count} replications")
            print(pd.concat(both, axis=1).rename_axis(None).to_string(float_format="{:.3f}".format))
    print(f"\nMonte Carlo error of a coverage near 0.95: {np.sqrt(0.95 * 0.05 / count):.3f}")


if __name__ == "__main__":
    main()
