"""How much does it matter that the sickest patients are the ones who get a transplant?

In the Mayo Clinic's primary biliary cholangitis data, a liver transplant censors the time to death.
Treating it as independent censoring flatters survival. The data cannot say how dependent the two
times are, so the analysis is repeated over Kendall's tau.
"""

import numpy as np

import sksurvdep as sd
from sksurvdep.plotting import QuantilePathDisplay, QuantileSensitivityDisplay

X, y = sd.datasets.load_pbc(return_X_y=True)  # cause 1 is death, cause 2 is transplant
X = X.assign(decades=X["age"] / 10, log2_bili=np.log2(X["bili"]))
X = X[["decades", "log2_bili", "albumin"]]
TAUS = [0, 0.2, 0.4, 0.6, 0.8]

# Without covariates: survival at 5 and 10 years, between what any dependence would allow.
days = [1826, 3652]
curves = sd.SensitivityAnalysis(sd.CopulaGraphic(), values=TAUS).fit(None, y)
table = sd.peterson_bounds(y, times=days)
for tau, fit in zip(TAUS, curves.estimators_, strict=True):
    table[f"tau {tau}"] = fit.predict_survival_function(None, days)[0]
print(table.round(3))

# Only 25 patients had a transplant, so that time gets the simpler model.
model = sd.CopulaQuantileRegressor(quantile=0.25, censoring_model="aft")
boot = sd.Bootstrap(model, n_resamples=100, random_state=0)
analysis = sd.SensitivityAnalysis(boot, values=TAUS).fit(X, y)
print("\nEffects on the log of the time by which a quarter have died:")
print(analysis.summary()["coef"].unstack(0).round(2))

span = (0.1, 0.5)
print("\nThe effect of ten years of age, averaged over the quantiles 0.1 to 0.5:")
print(sd.average_effect(analysis, "decades", span).round(3))
for feature in X:
    tipping = analysis.tipping_point(feature, quantile_range=span)
    print(f"{feature}: the conclusion", "holds" if tipping is None else f"changes at {tipping}")
print(sd.constancy_test(analysis.estimators_[2], "albumin", span))

paths = QuantilePathDisplay.from_estimator(
    analysis.estimators_[0], features=X.columns, name="tau 0"
)
QuantilePathDisplay.from_estimator(
    analysis.estimators_[3], features=X.columns, name="tau 0.6", ax=paths.ax_
)
paths.figure_.savefig("pbc_quantile_paths.png", dpi=110)
QuantileSensitivityDisplay.from_estimator(analysis).figure_.savefig("pbc_quantile_fan.png", dpi=110)
patients = X.median().to_frame().T.iloc[[0, 0]].assign(decades=[4.0, 6.0], log2_bili=1.5)
predicted = QuantileSensitivityDisplay.from_estimator(
    analysis, patients, names=["Aged 40 (days)", "Aged 60 (days)"]
)
predicted.figure_.savefig("pbc_predicted_quantiles.png", dpi=110)
