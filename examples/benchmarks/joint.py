"""Dabrowska's estimator beside SurPyval's, and its memory at n = 50,000.

The work is the fit and a table of the joint survival. Our fit only sorts and the sweep happens at
look-up, so the table reaches the last event times: every cell is visited, as in the peer.
"""

import argparse

import numpy as np
from _harness import PythonPeer, compare, hardware

import sksurvdep as sd


def problem(n):
    """Return the data, and 50 points along each axis up to its last event."""
    _, y = sd.datasets.make_paired_times(n, random_state=0)
    last = np.where(y["event"], y["time"], 0).max(axis=0)
    return y, *np.linspace(0, last, 50).T


def ours(y, s, t):
    return lambda: sd.Dabrowska().fit(None, y).joint_survival(s[:, None], t)


def surpyval(y, s, t):
    from surpyval.multivariate import Dabrowska

    time, censored = y["time"].copy(), 1 - y["event"]
    return lambda: Dabrowska.fit(time, c=censored).sf_grid(s, t)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=4_000, help="size of the comparison")
    parser.add_argument("--large", type=int, default=50_000, help="size of our run alone")
    arguments = parser.parse_args()
    print(hardware())
    peers = {"SurPyval": PythonPeer("surpyval", surpyval)}
    compare("Dabrowska", ours, peers, problem, arguments.n, tolerance=1e-8)
    compare("Dabrowska", ours, {}, problem, arguments.large)


if __name__ == "__main__":
    main()
