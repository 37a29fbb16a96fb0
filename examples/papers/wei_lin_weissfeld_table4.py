"""Table 4 of Wei, Lin and Weissfeld (1989): sizes of tests of no effect when two gaps correlate.

The paper finds the total-time model of Prentice, Williams and Peterson (PWP) too liberal even when
the gaps are independent. That comes out only if a subject is at risk of its second event from time
0 ("from 0" below). With risk starting at the first event the model is true for independent gaps,
and its test holds its size. On gap time, correlated gaps do upset the model variance; the robust
one mends most of that.
"""

import argparse

import numpy as np
import pandas as pd

import sksurvdep as sd

LEVELS = (0.10, 0.05, 0.01)
# (rho, n, censored): the printed sizes at each level for the marginal test, PWP total and PWP gap.
PAPER = {
    (0.00, 50, False): ((113, 58, 15), (213, 139, 47), (88, 41, 12)),
    (0.00, 50, True): ((110, 50, 12), (147, 77, 19), (96, 48, 11)),
    (0.00, 100, False): ((97, 47, 12), (188, 122, 46), (95, 43, 10)),
    (0.00, 100, True): ((93, 50, 11), (136, 74, 25), (86, 39, 11)),
    (0.25, 50, False): ((100, 59, 16), (208, 131, 50), (138, 77, 24)),
    (0.25, 50, True): ((104, 56, 13), (157, 79, 27), (105, 60, 13)),
    (0.25, 100, False): ((104, 59, 13), (228, 155, 56), (142, 87, 25)),
    (0.25, 100, True): ((107, 55, 15), (161, 84, 26), (117, 54, 15)),
    (0.50, 50, False): ((110, 53, 15), (229, 142, 51), (165, 99, 39)),
    (0.50, 50, True): ((105, 52, 9), (170, 101, 27), (141, 72, 18)),
    (0.50, 100, False): ((105, 52, 10), (210, 140, 64), (171, 103, 29)),
    (0.50, 100, True): ((110, 51, 9), (159, 87, 23), (141, 80, 16)),
}
IN_PAPER = ("marginal", "total from 0", "gap")


def p_values(X, y):
    """Return each test's p-value."""
    long = sd.to_long(X, y, layout="pwp_total")
    from_zero = sd.survival_target(time=long["stop"], event=long["event"])
    cox = sd.CoxPH(strata="kind", variance="model").fit(long[["treatment", "kind"]], from_zero)
    found = {
        "marginal": sd.combined_effect(sd.MarginalCox().fit(X, y), "treatment").pvalue,
        "total from 0": cox.summary()["p"].iloc[0],
    }
    for timescale in ("gap", "total"):
        for variance, suffix in (("model", ""), ("robust", " robust")):
            pwp = sd.PrenticeWilliamsPeterson(timescale=timescale, shared=True, variance=variance)
            found[timescale + suffix] = pwp.fit(X, y).summary()["p"].iloc[0]
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    replications = parser.parse_args().replications
    rng = np.random.default_rng(0)
    tables = {level: {} for level in LEVELS}
    for (rho, n, censored), printed in PAPER.items():
        design = {
            "distribution": "lawrance_lewis" if rho == 0.5 else "gumbel",
            "correlation": rho,
            "max_censoring": 3.0 if censored else None,
        }
        p = pd.DataFrame(
            p_values(*sd.datasets.make_recurrent_gaps(n, **design, random_state=rng))
            for _ in range(replications)
        )
        for k, level in enumerate(LEVELS):
            cells = {test: f"{size:.3f}" for test, size in (p < level).mean().items()}
            for test, sizes in zip(IN_PAPER, printed, strict=True):
                cells[test] += f" ({sizes[k] / 1000:.3f})"
            tables[level][rho, n, censored] = cells
    for level, rows in tables.items():
        ours, theirs = np.sqrt(level * (1 - level) / np.array([replications, 1000]))
        print(f"\nLevel {level}: ours (paper). Monte Carlo error {ours:.3f} ({theirs:.3f}) there.")
        print(pd.DataFrame(rows).T.rename_axis(["rho", "n", "censored"]).to_string())


if __name__ == "__main__":
    main()
