"""Two trials with several events per patient, analysed by marginal Cox models."""

import matplotlib.pyplot as plt

import sksurvdep as sd

COLUMNS = ["hazard_ratio", "hazard_ratio_lower", "hazard_ratio_upper", "p"]

print("Bladder cancer: does thiotepa delay the first four recurrences?\n")
X, y = sd.datasets.load_bladder(return_X_y=True)
bladder = sd.MarginalCox().fit(X, y)
print(bladder.summary().xs("thiotepa", level="feature")[COLUMNS].round(3), end="\n\n")
print(sd.combined_effect(bladder, "thiotepa"))

print("\n\nColon cancer: does levamisole with 5-FU delay recurrence (or death), and death?\n")
X, y = sd.datasets.load_colon(return_X_y=True)
weights = sd.EventHistoryWeights()  # lets censoring depend on whether the cancer has recurred
colon = sd.MarginalCox(censoring=weights).fit(X, y)
print(colon.summary().xs("levamisole_5fu", level="feature")[COLUMNS].round(4), end="\n\n")
print(sd.combined_effect(colon, "levamisole_5fu"))

figure, axes = plt.subplots(1, 3, figsize=(14, 4.5), layout="constrained")
sd.plotting.ForestDisplay.from_estimator(bladder, combined=True, ax=axes[0])
axes[0].set_title("Bladder cancer: recurrences 1 to 4")

arm = sd.datasets.load_colon().frame[["rx"]]
curves = sd.KaplanMeier(by="rx", censoring=weights).fit(arm, y)
sd.plotting.SurvivalCurveDisplay.from_estimator(curves, ax=axes[1:])
axes[1].set(title="Colon cancer: recurrence-free survival", xlabel="Days")
axes[2].set(title="Colon cancer: overall survival", xlabel="Days")
figure.savefig("quickstart.png", dpi=120)
print("\nSaved quickstart.png")
