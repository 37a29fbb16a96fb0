"""A compiled run-up to the maximum of a partial likelihood, by quasi-Newton steps.

A step needs the score alone, which costs a tenth of the information. Nothing here guards against
rounding or names a flaw: the caller checks that the run-up has ended at a plain maximum, and else
starts afresh by Newton's method.
"""

import numpy as np

from .compiled import kernel
from .newton import invert_definite
from .risk_sets import RiskSets
from .row_operations import (
    LANES,
    TILE,
    add_row,
    add_weighted_tiles,
    as_tiles,
    dot_rows,
    hazard_ratios,
)
from .sweeps import POINT_BEGIN, POINT_END, ROW_BEGIN, ROW_END, SHIFT
from .typing import Array

_SAMPLE = 5000  # rows from which the information is guessed, or 50 for each column

# The vectors that the climb keeps, as the rows of one matrix.
COEF, STEP, SCORE, CHANGE, IMAGE, SMALL, N_VECTORS = range(7)


def approach(
    sets: RiskSets,
    coef: Array,
    inverse: Array | None,
    ridge: float,
    max_iter: int,
    tol: float,
    tiles: Array | None = None,
) -> int:
    """Move `coef` to the maximum, and return the number of steps; or 0 if it was not reached.

    `inverse` is a guess at the inverse information. `tol` is as in `newton.maximize`. `tiles`
    are those of ``sets.X``, if they are at hand.
    """
    n_events, (n_sources, p) = sets.n_events, sets.X.shape
    if not (p and n_sources and n_events > 0):
        return 0
    if inverse is None:
        some = np.ascontiguousarray(sets.X[:: 1 + n_sources // max(_SAMPLE, 50 * p)])
        guess = some.T.dot(some) * (n_events / len(some))
        if ridge:
            guess.flat[:: p + 1] += ridge
        if (inverse := invert_definite(guess)) is None:
            return 0
    vectors = np.zeros((N_VECTORS, p))
    vectors[COEF] = coef
    vectors[SMALL] = (0.5 * tol) ** 2 * n_events * inverse.diagonal()
    tiles = as_tiles(sets.X) if tiles is None else tiles
    n_steps = _climb(
        sets.layout,
        sets.table,
        sets.low,
        sets.high,
        sets.weight,
        tiles,
        sets.place,
        sets.pooled_event,
        sets.events,
        _tied_events(sets) if len(sets.tied) else None,
        ridge,
        vectors,
        inverse.copy(),
        max_iter,
        np.zeros((p, LANES)),
        np.empty(len(tiles) * TILE),
        np.zeros(n_sources),
        np.empty(sets.grid.size),
        np.empty(sets.grid.size + 1),
    )
    coef[:] = vectors[COEF]
    return n_steps


def _tied_events(sets: RiskSets) -> tuple[Array, ...]:
    """Return each tied event's row of X, time and weight; each time's count; and scratch space."""
    tied = sets.tied
    share = sets.weight[tied] * sets.final_profile(tied)
    return sets.place[tied], sets.high[tied] - 1, share, sets.n_tied, np.zeros(sets.grid.size)


@kernel
def _climb(
    layout: Array,
    table: Array,
    low: Array,
    high: Array,
    weight: Array,
    tiles: Array,
    place: Array,
    event: Array,
    events: Array,
    ties: tuple[Array, ...] | None,
    ridge: float,
    vectors: Array,
    inverse: Array,
    max_iter: int,
    parts: Array,
    ratio: Array,
    exposure: Array,
    hazard: Array,
    running: Array,
) -> int:
    """Take BFGS steps until their squares are `SMALL`.

    The last five arguments are scratch space. Indices are unsigned, to spare a test of the sign.
    """
    p = len(inverse)
    for iteration in range(max_iter):
        if not hazard_ratios(ratio, tiles, vectors, COEF):
            return 0

        # The total risk at each time, and from it the hazard.
        for j in range(len(events)):
            hazard[j] = 0.0
        for q in range(len(layout)):
            begin, end, shift = layout[q, POINT_BEGIN], layout[q, POINT_END], layout[q, SHIFT]
            for j in range(begin, end + 1):
                running[j] = 0.0
            for i in range(np.uintp(layout[q, ROW_BEGIN]), np.uintp(layout[q, ROW_END])):
                risk, entry = weight[i] * ratio[np.uintp(place[i])], np.uintp(low[i])
                running[np.uintp(high[i])] += risk
                if entry > np.uintp(begin):
                    running[entry] -= risk
            level = 0.0
            for j in range(end - 1, begin - 1, -1):
                level += running[j + 1]
                hazard[j] += table[shift + j] * level
        if ties is None:
            for j in range(len(events)):
                total = hazard[j]
                hazard[j] = events[j] / (total if total != 0 else 1.0)
        else:  # Efron's rule
            tied, point, share, n_tied, spared = ties
            for k in range(len(tied)):
                spared[point[k]] = 0.0
            for k in range(len(tied)):
                spared[point[k]] += share[k] * ratio[tied[k]]
            for j in range(len(events)):
                total, count, of_tied = hazard[j], max(n_tied[j], 1), spared[j]
                hazard[j] = spared[j] = 0.0
                for rank in range(count if events[j] != 0 else 0):
                    jump = events[j] / (count * total - rank * of_tied)
                    hazard[j] += jump
                    spared[j] += jump * rank / count
            for k in range(len(tied)):
                exposure[tied[k]] -= share[k] * spared[point[k]]

        # Observed less expected events, and from them the score.
        for q in range(len(layout)):
            begin, shift = layout[q, POINT_BEGIN], layout[q, SHIFT]
            level = running[begin] = 0.0
            for j in range(begin, layout[q, POINT_END]):
                level += table[shift + j] * hazard[j]
                running[j + 1] = level
            for i in range(np.uintp(layout[q, ROW_BEGIN]), np.uintp(layout[q, ROW_END])):
                growth = running[np.uintp(high[i])] - running[np.uintp(low[i])]
                exposure[np.uintp(place[i])] += weight[i] * growth
        for i in range(len(event)):
            ratio[i], exposure[i] = event[i] - ratio[i] * exposure[i], 0.0
        add_weighted_tiles(parts, ratio, tiles)
        for k in range(p):
            score = -ridge * vectors[COEF, k]
            for lane in range(LANES):
                score += parts[k, lane]
                parts[k, lane] = 0.0
            vectors[CHANGE, k], vectors[SCORE, k] = vectors[SCORE, k] - score, score

        curvature = dot_rows(vectors, CHANGE, vectors, STEP)
        if curvature > 0:
            for k in range(p):
                vectors[IMAGE, k] = dot_rows(inverse, k, vectors, CHANGE) / curvature
            bend = 1 + dot_rows(vectors, IMAGE, vectors, CHANGE)
            for k in range(p):
                step = vectors[STEP, k]
                add_row(inverse, k, bend / curvature * step - vectors[IMAGE, k], vectors, STEP)
                add_row(inverse, k, -step, vectors, IMAGE)
        done = True
        for k in range(p):
            step = vectors[STEP, k] = dot_rows(inverse, k, vectors, SCORE)
            done &= step * step <= vectors[SMALL, k]
        add_row(vectors, COEF, 1.0, vectors, STEP)
        if done:
            return iteration + 1
    return 0
