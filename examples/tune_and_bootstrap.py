"""Which ridge penalty and weighting scheme predict best, and how certain is the winner's effect?"""

import pandas as pd
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

import sksurvdep as sd

# Two endpoints, and withdrawal eight times as fast after the second. Six covariates do nothing.
X, y = sd.datasets.make_dependent_censoring(
    300,
    coef=-0.7,
    kendall_tau=0.7,
    withdrawal_rate=0.4,
    withdrawal_ratios=(1, 8),
    covariate_coef=[0.4, 0, 0, 0, 0, 0, 0],
    random_state=0,
)
treatment = X.columns[0]
pipe = Pipeline(
    [("scale", StandardScaler()), ("weights", "passthrough"), ("cox", sd.MarginalCox())]
)
grid = {
    "cox__alpha": [0, 0.03, 0.1, 0.3, 1],
    "weights": ["passthrough", sd.EventHistoryWeights(), sd.EventHistoryWeights(stabilize=False)],
}

# One censoring model scores every candidate. It is an assumption, which the search cannot test.
scorer = sd.metrics.neg_brier_scorer.with_options(censoring=sd.EventHistoryWeights())
folds = sd.SubjectKFold(5, balance_events=True)
search = GridSearchCV(pipe, grid, scoring=scorer, cv=folds).fit(X, y)

results = pd.DataFrame(search.cv_results_).astype({"param_weights": str})
brier = -results.pivot(index="param_weights", columns="param_cox__alpha", values="mean_test_score")
print("Integrated Brier score (lower is better):", brier.round(4), sep="\n")
print("Best:", search.best_params_)

# Scaling and weights are refitted in each resample. Bootstrap(search) would repeat the choice too.
boot = sd.Bootstrap(search.best_estimator_, n_resamples=200, random_state=0).fit(X, y)
print("\nLog hazard ratios per standard deviation, shrunk by the penalty:")
print(boot.summary().xs(treatment, level="feature")[["coef", "se", "lower", "upper"]].round(3))
print(sd.wald_test(boot, treatment))

# The best predictor need not be the right estimator. For the effect, weight and do not shrink.
effect = sd.MarginalCox(censoring=sd.EventHistoryWeights()).fit(X, y).summary()
print("\nHazard ratios of treatment, weighted and unpenalised (the truth is 0.50):")
print(effect.xs(treatment, level="feature").filter(like="hazard_ratio").round(2))
