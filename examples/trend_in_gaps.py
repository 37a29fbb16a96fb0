"""Do tumours come back faster each time, and when will this patient's next one come?"""

import sksurvdep as sd

X, y = sd.datasets.load_bladder(return_X_y=True)

trend = sd.WeibullTrend(random_state=0).fit(X, y)
print(trend.parameter_summary().round(3).to_string())
sd.plotting.TrendPosteriorDisplay.from_estimator(trend).figure_.savefig("trends.png")

markov = sd.MarkovGapCox(order=1, n_events=3).fit(X, y)
print("\nThe effect of each month of the previous gap:")
print(markov.lag_summary()[["coef", "se", "p"]].round(3))

print("\nChance of no second recurrence within 6, 12 and 24 months of a first at month 3:")
for model in (trend, markov):
    curve = model.predict_next_gap_survival(X.iloc[[0]], [[3]], [6, 12, 24])
    print(f"{type(model).__name__:>13}", curve[0].round(2))
