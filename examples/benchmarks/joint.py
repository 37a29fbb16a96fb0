"""Dabrowska's estimator beside SurPyval's, and its memory at n = 50,000.

The work is the fit and a table of the joint survival. Our fit only sorts and the sweep happens at
look-up, so the table reaches the last event times: every cell is visited, as in the peer.
"""

import argparse
import importlib.util

import numpy as np
from _harness import best_time, hardware, isolated

import sksurvdep as sd


def problem(n):
    """Return the data, and 50 points along each axis up to its last event."""
    _, y = sd.datasets.make_paired_times(n, random_state=0)
    last = np.where(y["event"], y["time"], 0).max(axis=0)
    return y, *np.linspace(0, last, 50).T


def ours(n):
    y, s, t = problem(n)
    return best_time(lambda: sd.Dabrowska().fit(None, y).joint_survival(s[:, None], t), 5)


def surpyval(n):
    from surpyval.multivariate import Dabrowska

    y, s, t = problem(n)
    time, censored = y["time"].copy(), 1 - y["event"]
    return best_time(lambda: Dabrowska.fit(time, c=censored).sf_grid(s, t), 5)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=4_000, help="size of the comparison")
    parser.add_argument("--large", type=int, default=50_000, help="size of our run alone")
    arguments = parser.parse_args()
    print(hardware())

    (seconds, table), memory = isolated(ours, arguments.n)
    print(f"n = {arguments.n:,}: sksurvdep {seconds:.4f} s, peak {memory:.0f} MB")
    if importlib.util.find_spec("surpyval"):
        (theirs, expected), memory = isolated(surpyval, arguments.n)
        difference = np.nanmax(abs(table - expected))
        print(
            f"n = {arguments.n:,}: SurPyval {theirs:.4f} s, peak {memory:.0f} MB; "
            f"{theirs / seconds:.1f} times our time; largest difference {difference:.1e}"
        )
        if not difference < 1e-8:
            raise SystemExit("The answers disagree.")
    else:
        print("SurPyval is not installed.")
    (seconds, _), memory = isolated(ours, arguments.large)
    print(f"n = {arguments.large:,}: sksurvdep {seconds:.2f} s, peak {memory:.0f} MB")


if __name__ == "__main__":
    main()
