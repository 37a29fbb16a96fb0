"""Does interferon prevent repeated infections? Three models, for three readings of the question."""

import sksurvdep as sd

X, y = sd.datasets.load_cgd(return_X_y=True)
X = X[["interferon", "age"]]
columns = ["hazard_ratio", "hazard_ratio_lower", "hazard_ratio_upper", "p"]

print("Are there fewer infections overall?")
rate = sd.AndersenGill().fit(X, y)
print(rate.summary()[columns].round(3))
children = X.iloc[:2].assign(interferon=[0, 1], age=10)
placebo, treated = rate.predict_mean_function(children, [300])[:, 0]
print(f"Expected by day 300 at age 10: {placebo:.2f} on placebo, {treated:.2f} on interferon.")

print("\nDo the first and the second come later, counted from randomisation?")
print(sd.MarginalCox(n_events=2).fit(X, y).summary()[columns].round(3))

print("\nAmong those who have had one infection, is the wait for the next longer?")
pwp = sd.PrenticeWilliamsPeterson(timescale="gap", n_events=2).fit(X, y)
print(pwp.summary()[columns].round(3))

sd.plotting.EventHistoryDisplay.from_target(y, groups=X["interferon"]).figure_.savefig(
    "infections.png"
)
sd.plotting.RiskSetDisplay.from_target(y, n_events=4).figure_.savefig("risk_sets.png")
