"""What would the hazard of death on a liver waiting list be if nobody were transplanted?

Three regressions of death look alike and answer different questions. Only the third is about a
world without transplants, unless transplants are independent of prognosis.
"""

import pandas as pd

import sksurvdep as sd
from sksurvdep.plotting import SubsurvivalDisplay

X, y = sd.datasets.load_transplant(return_X_y=True)
X = X[["male", "blood_a", "year"]]
DEATH = 1  # transplant (2) and withdrawal from the list (3) both forestall it

# Follow-up ends on a calendar date, so censoring depends on the year of joining. The mixture allows
# that, since the year is a covariate; weights from one Kaplan-Meier curve would not.
models = {
    "cause-specific": sd.CoxPH(cause=DEATH),
    "Fine-Gray": sd.FineGray(cause=DEATH, censoring=sd.KaplanMeierWeights(by="year")),
    "random signs": sd.RandomSignsCox(cause=DEATH, method="mixture"),
}
questions = {
    "cause-specific": "Among those still waiting, who dies at the higher rate?",
    "Fine-Gray": "Who is more likely to die on the list, with transplants allotted as they were?",
    "random signs": "Who would die sooner if nobody left the list?",
}
line = "{hazard_ratio:.2f} ({hazard_ratio_lower:.2f} to {hazard_ratio_upper:.2f})"
ratios = {
    name: model.fit(X, y).summary().apply(line.format_map, axis=1) for name, model in models.items()
}
print("Hazard ratios for death, with 95% limits\n", pd.DataFrame(ratios).to_string(), "", sep="\n")
for name, question in questions.items():
    print(f"{name:>14}: {question}")

# Random signs needs the deaths to come later than the events that forestall them. Expect a
# warning that follow-up is on the short side among the women.
test = sd.random_signs_test(y, DEATH, random_state=0, groups=X["male"])
print("", test, sep="\n")
if test.pvalue < 0.05:
    print("\nThe data contradict random signs given sex, so distrust the third column.")
curves = sd.NormalizedSubsurvival(cause=DEATH, by="male").fit(X, y)
display = SubsurvivalDisplay.from_estimator(curves, labels=("death", "transplant or withdrawal"))
for ax, title in zip(display.ax_, ["Women", "Men"], strict=True):
    ax.set(title=title, xlabel="Days on the list", xlim=(0, 730))
display.figure_.savefig("random_signs.png", dpi=150)
