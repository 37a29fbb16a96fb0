"""How likely is a patient to keep sight in both eyes, and how closely are the two eyes linked?"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import sksurvdep as sd
from sksurvdep.plotting import ConditionalSurvivalDisplay, JointSurvivalDisplay

X, y = sd.datasets.load_diabetic(return_X_y=True)
boot = sd.Bootstrap(sd.Dabrowska(), random_state=0).fit(None, y)
model = boot.estimator_

months = np.array([12, 24, 36, 48])
estimate, lower, upper = boot.joint_survival(months, months, return_interval=True)
independent = model.marginal_survival(months, 1) * model.marginal_survival(months, 2)
table = {"both eyes": estimate, "lower": lower, "upper": upper, "if independent": independent}
print(pd.DataFrame(table, index=pd.Index(months, name="month")).round(3))

tau = sd.Bootstrap(sd.Dabrowska(), statistic=lambda m: sd.kendall_tau(m, 48, 48), random_state=0)
lower, upper = tau.fit(None, y).conf_int()
print(f"Kendall's tau over four years: {tau.estimate_:.2f} ({lower:.2f} to {upper:.2f})")

figure, axes = plt.subplots(1, 3, figsize=(15, 4.2), layout="constrained")
JointSurvivalDisplay.from_estimator(model, ax=axes[0])
JointSurvivalDisplay.from_estimator(model, kind="ratio", ax=axes[1])
ConditionalSurvivalDisplay.from_estimator(model, [0, 24, 48], ax=axes[2])
figure.savefig("paired_times.png", dpi=120)
