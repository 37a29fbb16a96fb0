"""What predicts progression of a monoclonal gammopathy, when some outcomes went unrecorded?

In the mgus2 cohort every cause is known. We hide some at random, more often for the old and for
those with a small M-spike, and see how near each method comes to the fit on the complete data.
"""

import numpy as np
import pandas as pd
from scipy.special import expit

import sksurvdep as sd
from sksurvdep.plotting import CumulativeIncidenceDisplay

data = sd.datasets.load_mgus2()
complete = data.target
X = data.data.assign(mspike=data.frame["mspike"].fillna(data.frame["mspike"].median()))
recorded = expit(0.8 - 0.06 * (X["age"] - 70) + 1.2 * (X["mspike"] - 1.2)).to_numpy()


def hide_causes(seed):
    hidden = complete["event"] & (np.random.default_rng(seed).random(len(X)) > recorded)
    labels = np.array(["alive", "progression", "death", "unknown"])
    cause = labels[np.where(hidden, 3, complete["cause"])]
    return sd.competing_risks_target(
        time=complete["time"], cause=cause, censored="alive", unknown="unknown"
    )


def weighted(method):
    weighter = sd.MissingCauseWeights(method=method, auxiliary="mspike")
    return sd.FineGray(cause="progression", missing_cause=weighter)


y = hide_causes(0)
print(f"{y['unknown'].sum()} of {y['event'].sum()} failures have lost their cause.\n")
model = weighted("aipw").fit(X, y)
print(model.summary().iloc[:, :6].round(3), model.missing_cause_.summary().round(2), sep="\n\n")

models = {name: weighted(name) for name in ["aipw", "ipw", "complete_case", "extra_category"]}
models["imputation"] = sd.MultipleImputation(
    sd.FineGray(cause="progression"), n_imputations=5, auxiliary="mspike", random_state=0
)
woman = pd.DataFrame({"age": [75], "male": [0], "mspike": [1.2]})


def answers(fitted, patient):
    return *fitted.coef_, fitted.predict_cumulative_incidence(patient, [240]).item()


table = {"no cause hidden": answers(sd.FineGray().fit(data.data, complete), woman[["age", "male"]])}
for name, candidate in models.items():
    fits = (candidate.fit(X, hide_causes(seed)) for seed in range(30))
    table[name] = np.mean([answers(fit, woman) for fit in fits], axis=0)
print("\nMeans over 30 ways of hiding the causes:")
print(pd.DataFrame(table, ["age", "male", "20-year risk, woman of 75"]).T.round(4))

X["sex"] = np.where(X.pop("male"), "men", "women")
curves = sd.AalenJohansen(by="sex", missing_cause=sd.MissingCauseWeights()).fit(X, y)
display = CumulativeIncidenceDisplay.from_estimator(curves, times=np.arange(301))
for ax in display.ax_:
    ax.set_xlabel("Months since diagnosis")
display.figure_.savefig("missing_causes.png", dpi=150)
