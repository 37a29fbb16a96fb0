"""Bias and error of every joint estimator in Gomez and others (2004), on one simulation.

The review prints no simulation of these, so the design is ours: unit exponential times joined by a
Clayton copula with Kendall's tau 0.5. Pairs share a censoring time uniform on (0, 3); gaps are
followed for a time uniform on (0, 6).
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from sklearn.base import clone

import sksurvdep as sd
from sksurvdep.exceptions import NotIdentifiedWarning

COARSE, FINE = np.arange(1, 25) / 4, np.arange(1, 61) / 10
PAIRED = {
    "Dabrowska": sd.Dabrowska(),
    "Dabrowska, monotone": sd.Dabrowska(monotone=True),
    "PrenticeCai": sd.PrenticeCai(),
    "LinYing": sd.LinYing(),
    "CampbellFoldes": sd.CampbellFoldes(),
    "CampbellFoldes, hazard": sd.CampbellFoldes(method="hazard"),
    "Campbell, reduced sample": sd.Campbell(),
    "Campbell, self-consistent, step 0.25": sd.Campbell(method="self_consistent", grid=COARSE),
    "TsaiLeurgansCrowley": sd.TsaiLeurgansCrowley(),
    "Burke": sd.Burke(),
}
GAPS = {
    "WangWells": sd.WangWells(),
    "LinSunYing": sd.LinSunYing(),
    "LinSunYing, monotone": sd.LinSunYing(monotone=True),
    "BurkeGap": sd.BurkeGap(),
    "Visser, step 0.25": sd.Visser(grid=COARSE),
    "Visser, step 0.1": sd.Visser(grid=FINE),
}
S1, S2 = np.exp(-0.5), np.exp(-1.0)
JOINT = sd.copulas.Clayton(0.5).cdf
QUESTIONS = {  # the method, its arguments, and the truth
    "S(0.5, 0.5)": ("joint_survival", (0.5, 0.5), JOINT(S1, S1)),
    "S(0.5, 1)": ("joint_survival", (0.5, 1), JOINT(S1, S2)),
    "F(1, 1)": ("joint_cdf", (1, 1), 1 - 2 * S2 + JOINT(S2, S2)),
    "S2(1)": ("marginal_survival", (1, 2), S2),
}


def errors(model, y):
    """Return the model's error in each question."""
    model = clone(model).fit(None, y)
    return [getattr(model, name)(*point) - truth for name, point, truth in QUESTIONS.values()]


def covers(model, y):
    """Say for each question whether the model's 95% interval holds the truth."""
    model = clone(model).fit(None, y)
    found = []
    for name, point, truth in QUESTIONS.values():
        _, lower, upper = getattr(model, name)(*point, return_interval=True)
        found.append(lower <= truth <= upper)
    return found


def bootstrap_covers(y, seed):
    """Say whether Bootstrap's 95% intervals hold the truth in the first two questions."""
    boot = sd.Bootstrap(sd.Dabrowska(), n_resamples=100, random_state=seed).fit(None, y)
    _, lower, upper = boot.joint_survival(0.5, [0.5, 1], return_interval=True)
    truth = JOINT(S1, np.array([S1, S2]))
    return (lower <= truth) & (truth <= upper)


def dependence(y):
    """Return the three measures, which are 0.5, 1/3 and 3 everywhere under this copula."""
    model = sd.Dabrowska().fit(None, y)
    return {
        "kendall_tau(1, 1), truth 0.5": sd.kendall_tau(model, 1, 1),
        "average_relative_risk(1, 1), truth 0.333": sd.average_relative_risk(model, 1, 1),
        "cross_ratio(0.5, 0.5), truth 3": sd.cross_ratio(model, 0.5, 0.5),
    }


def as_if_parallel(y):
    """Mistake gaps for paired times. Dabrowska's second margin is then plain Kaplan-Meier."""
    ends = np.fmin(y["times"], y["followup"][:, None])
    return sd.multivariate_target(time=np.diff(ends, prepend=0), event=~np.isnan(y["times"]))


def report(title, table):
    """Print bias and root mean squared error, in thousandths."""
    table = {name: 1000 * np.array(rows) for name, rows in table.items()}
    cells = {
        name: [f"{column.mean():+.0f} ({np.sqrt(np.mean(column**2)):.0f})" for column in rows.T]
        for name, rows in table.items()
    }
    noise = max(rows.std(axis=0).max() / np.sqrt(len(rows)) for rows in table.values())
    print(f"\n{title}: 1000 x bias (root mean squared error); Monte Carlo error up to {noise:.1f}")
    print(pd.DataFrame(cells, index=list(QUESTIONS)).T.to_string())


def report_coverage(n, replications):
    """Print the coverage of the explicit intervals."""
    samples = [sd.datasets.make_successive_gaps(n, random_state=k)[1] for k in range(replications)]
    noise = np.sqrt(0.95 * 0.05 / replications)
    print(f"\nCoverage of 95% intervals in {replications} samples; Monte Carlo error {noise:.3f}")
    names = ["LinSunYing", "Visser, step 0.25", "Visser, step 0.1"]
    coverage = {name: np.mean([covers(GAPS[name], y) for y in samples], axis=0) for name in names}
    print(pd.DataFrame(coverage, index=list(QUESTIONS)).T.round(3).to_string())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--n", type=int, default=200)
    arguments = parser.parse_args()
    seeds, n = range(arguments.replications), arguments.n
    # In a few small samples the first gap's curve ends above the warning's threshold by chance.
    warnings.simplefilter("ignore", NotIdentifiedWarning)

    design = {"max_censoring": 3, "common_censoring": True}
    samples = [sd.datasets.make_paired_times(n, **design, random_state=k)[1] for k in seeds]
    report("Paired times", {k: [errors(model, y) for y in samples] for k, model in PAIRED.items()})
    print("\nDependence, from Dabrowska")
    print(pd.DataFrame(map(dependence, samples)).agg(["mean", "std"]).T.round(3).to_string())
    few = samples[: -(-len(samples) // 2)]
    covered = np.mean([bootstrap_covers(y, seed) for seed, y in enumerate(few)], axis=0)
    print(f"\nCoverage of 95% Bootstrap intervals for Dabrowska, in {len(few)} samples")
    print(pd.Series(covered, index=list(QUESTIONS)[:2]).round(3).to_string())

    samples = [sd.datasets.make_successive_gaps(n, random_state=k)[1] for k in seeds]
    table = {name: [errors(model, y) for y in samples] for name, model in GAPS.items()}
    table["Dabrowska and Kaplan-Meier"] = [
        errors(sd.Dabrowska(), as_if_parallel(y)) for y in samples
    ]
    report("Successive gaps", table)

    report_coverage(n, 5 * len(seeds))  # these fits are quick


if __name__ == "__main__":
    main()
