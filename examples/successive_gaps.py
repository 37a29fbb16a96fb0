"""After a first bladder tumour recurrence, how long until the second?"""

import matplotlib.pyplot as plt

import sksurvdep as sd
from sksurvdep.plotting import ConditionalSurvivalDisplay

X, y = sd.datasets.load_bladder(return_X_y=True)
model = sd.LinSunYing(by="thiotepa", monotone=True).fit(X, y)

# Many patients never have a first recurrence, so the second gap has no marginal distribution that
# these data could show. Its distribution after an early first recurrence is identified.
figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for ax, group, arm in zip(axes, model.groups_, ("placebo", "thiotepa"), strict=True):
    estimate, lower, upper = model.conditional_survival(
        12, 12, group, given="failed", return_interval=True
    )
    print(
        f"{arm}: after a recurrence in the first year, {estimate:.2f} ({lower:.2f} to {upper:.2f}) "
        "go a further year without one"
    )
    ConditionalSurvivalDisplay.from_estimator(
        model, [12], range(31), group=group, given="failed", level=0.95, ax=ax
    )
    ax.set_title(arm)
figure.savefig("successive_gaps.png", dpi=120)
