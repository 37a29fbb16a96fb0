"""Figure 1 of Wu and Cook (2014): the unweighted Nelson-Aalen estimate falls short of the truth.

The lines are the limits of equation 8; the points are means over simulated samples of 2,000, with
and without weights. The paper prints no values to compare with. Its text has 14% administrative
censoring and its caption 10%: this follows the text, which puts the end of follow-up at time 1.
"""

import argparse
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import brentq

import sksurvdep as sd

TIMES = np.linspace(0.2, 1, 5)
COLORS = {0.2: "#0072B2", 0.6: "#D55E00"}  # by Kendall's tau


def design_for(tau):
    """Choose the rate of withdrawal at which half of the type 1 events are censored."""
    design = {"rates": 2, "coef": 0, "kendall_tau": tau, "withdrawal_ratios": (1.3, 3.5)}

    def excess(rate):
        return sd.limiting_bias(**design, withdrawal_rate=rate).event_probability[0, 0] - 0.5

    return {**design, "withdrawal_rate": brentq(excess, 0, 10, xtol=1e-4)}


def simulate(design, count):
    """Return cumulative hazards of shape (sample, unweighted or weighted, event, time)."""
    rng, curves = np.random.default_rng(0), []
    for _ in range(count):
        _, y = sd.datasets.make_dependent_censoring(2000, **design, random_state=rng)
        fits = [sd.NelsonAalen(censoring=w).fit(None, y) for w in (None, sd.EventHistoryWeights())]
        curves.append([fit.predict_cumulative_hazard_function(None, TIMES)[0] for fit in fits])
    return np.array(curves)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=500)
    count = parser.parse_args().replications
    warnings.simplefilter("ignore", sd.exceptions.ExtremeWeightsWarning)  # no sample is left out

    figure, axes = plt.subplots(1, 2, figsize=(10, 4.4), sharey=True, layout="constrained")
    rows = {}
    for tau, color in COLORS.items():
        design = design_for(tau)
        limits, curves = sd.limiting_bias(**design).cumulative_hazard, simulate(design, count)
        mean, error = curves.mean(axis=0), curves.std(axis=0, ddof=1) / np.sqrt(count)
        for k, ax in enumerate(axes):
            limit = limits.loc[k + 1, "control"]
            ax.plot(limit, "--", color=color, label=f"unweighted limit, tau = {tau}")
            ax.plot(TIMES, mean[0, k], "o", color=color, label="  simulated, unweighted")
            ax.plot(TIMES, mean[1, k], "^", color=color, mfc="none", label="  simulated, weighted")
            rows[tau, k + 1] = {
                "withdrawal rate": design["withdrawal_rate"],
                "limit": limit.iloc[-1],
                "unweighted": mean[0, k, -1],
                "unweighted +-": error[0, k, -1],
                "weighted": mean[1, k, -1],
                "weighted +-": error[1, k, -1],
            }
    for k, ax in enumerate(axes):
        ax.plot([0, 1], [0, 2], color="black", linewidth=1, label="truth")
        ax.set(title=f"Type {k + 1} events", xlabel="Time")
    axes[0].set_ylabel("Cumulative hazard")
    axes[0].legend(frameon=False)
    figure.savefig("wu_cook_figure1.png", dpi=150)

    print(f"Cumulative hazard at time 1 (truth: 2); {count} samples; +- is one Monte Carlo error")
    print(pd.DataFrame(rows).T.rename_axis(["tau", "event"]).round(3).to_string())
    print("Saved wu_cook_figure1.png")


if __name__ == "__main__":
    main()
