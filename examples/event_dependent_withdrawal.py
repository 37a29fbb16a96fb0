"""Patients withdraw after one kind of event. Does that distort the analysis of another?"""

import matplotlib.pyplot as plt
import numpy as np

import sksurvdep as sd

# A simulated trial, so that the truth is known: type 2 events make withdrawal 8 times as likely.
design = {
    "rates": (1, 2),
    "coef": np.log(0.4),
    "kendall_tau": 0.7,
    "withdrawal_rate": 0.3,
    "withdrawal_ratios": (1, 8),
}
print(sd.limiting_bias(**design), end="\n\n")
X, y = sd.datasets.make_dependent_censoring(5000, **design, random_state=0)
print(sd.censoring_dependence_test(y))

weights = {"unweighted": None, "weighted": sd.EventHistoryWeights()}
models = {name: sd.MarginalCox(censoring=w).fit(X, y) for name, w in weights.items()}
for name, model in models.items():
    print(f"\n{name}\n{model.summary()[['coef', 'se', 'hazard_ratio']].round(3)}")

figure, axes = plt.subplots(2, 2, figsize=(10, 7.5), layout="constrained")
sd.plotting.CensoringIntensityDisplay.from_target(y, ax=axes[0, 0])
sd.plotting.WeightsDisplay.from_estimator(models["weighted"], ax=axes[0, 1])
sd.plotting.SurvivalCurveDisplay.from_estimator(models, X[:1] * 0, ax=axes[1])
times = np.linspace(0, 1)
for k, ax in enumerate(axes[1]):
    ax.plot(times, np.exp(-design["rates"][k] * times), ":", color="black", label="truth")
    ax.set_title(f"Controls, type {k + 1} events")
    ax.legend(frameon=False)
figure.savefig("event_dependent_withdrawal.png", dpi=120)
print("\nSaved event_dependent_withdrawal.png")
