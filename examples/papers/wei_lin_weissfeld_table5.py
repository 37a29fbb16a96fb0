"""Table 5 of Wei, Lin and Weissfeld (1989): the effect of thiotepa on tumour recurrences.

Every row agrees except PWP on total time. The paper's row comes out when a subject who has had
recurrence k - 1 is at risk of recurrence k from time 0, which looks into the future. Prentice,
Williams and Peterson start the risk at recurrence k - 1, and so do we. Nothing here is simulated.
"""

import numpy as np
import pandas as pd

import sksurvdep as sd

PAPER = {  # recurrences 1 to 4, then all; each with its standard error
    "marginal": "-0.518 0.308 -0.619 0.364 -0.700 0.415 -0.651 0.490 -0.549 0.285",
    "PWP total": "-0.518 0.316 -0.426 0.402 -0.899 0.540 -0.237 0.683 -0.490 0.209",
    "PWP gap": "-0.518 0.316 -0.259 0.405 0.221 0.549 -0.195 0.642 -0.270 0.208",
    "Andersen-Gill": "-0.407 0.200",
}


def thiotepa(model):
    """Return the estimates and standard errors of the first column, one row for each event."""
    return np.column_stack([model.coef_[..., 0].ravel(), model.standard_error_[..., 0].ravel()])


def cells(pairs):
    text = [f"{coef:.3f} ({se:.3f})" for coef, se in np.reshape(pairs, (-1, 2))]
    return [""] * (5 - len(text)) + text


def from_zero(spans):
    y = sd.survival_target(time=spans["stop"], event=spans["event"])
    cox = sd.CoxPH(strata="kind", variance="model")
    return thiotepa(cox.fit(spans[[*X.columns, "kind"]], y))


X, y = sd.datasets.load_bladder(return_X_y=True)
marginal = sd.MarginalCox().fit(X, y)
combined = sd.combined_effect(marginal, "thiotepa")
ours = {"marginal": [*thiotepa(marginal), (combined.estimate, combined.standard_error)]}
for timescale in ("total", "gap"):
    pwp = sd.PrenticeWilliamsPeterson(timescale=timescale, variance="model")
    each = thiotepa(pwp.fit(X, y))
    ours[f"PWP {timescale}"] = [*each, thiotepa(pwp.set_params(shared=True).fit(X, y))[0]]
ours["Andersen-Gill"] = thiotepa(sd.AndersenGill(variance="model").fit(X, y))

long = sd.to_long(X, y, layout="wlw", n_events=4)
long = long[long.groupby("subject")["event"].shift(fill_value=1) == 1]  # had the one before
rows = {}
for model, printed in PAPER.items():
    rows[model, "ours"] = cells(ours[model])
    if model == "PWP total":
        parts = [spans for _, spans in long.groupby("kind")] + [long]
        rows[model, "ours, from 0"] = cells([from_zero(spans) for spans in parts])
    rows[model, "paper"] = cells([float(number) for number in printed.split()])
print(__doc__)
print(pd.DataFrame(rows, index=[1, 2, 3, 4, "all"]).T.to_string())
