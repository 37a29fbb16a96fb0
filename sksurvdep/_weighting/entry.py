"""The distribution of entry times, by which Fine-Gray allows for delayed entry (Geskus, 2011)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from .._engine.likelihood import Likelihood
from .._engine.notices import warn
from .._engine.product_limit import log_product_limit
from .._engine.risk_sets import RiskSets
from .._engine.rows import Rows
from .._engine.typing import Array
from .._input.messages import listing
from .._input.observed import FollowUp
from ..exceptions import BiasedEstimatorWarning
from .hazards import Estimation, Hazards, StepCurves
from .segments import Segments, just_after
from .terms import Term


def entry_terms(
    follow_up: FollowUp,
    group: Array,
    rows: Rows,
    tail: Array,
    weigh: Callable[[Rows], Rows] | None = None,
) -> list[Term]:
    """Return the terms H(t-) / H(start-) of the rows flagged `tail`.

    H, the chance of having entered, is the product-limit estimate in reversed time within each
    subject's `group`: at an entry time it rises by those then followed over those already there.
    If a model gives those under follow-up censoring weights, `weigh` must do the same here.
    """
    entries = _entries(follow_up, group)
    likelihood = Likelihood(RiskSets(entries if weigh is None else weigh(entries)))
    jumps, slope = log_product_limit(likelihood.hazard)  # H starts afresh where nobody was there
    curves = StepCurves(likelihood.sets.grid, jumps)
    hazards = Hazards(Segments(follow_up), curves, group, None, Estimation(likelihood, slope))
    segment = np.where(tail, rows.subject, -1)
    return [Term(hazards, 1.0, segment), Term(hazards, -1.0, segment, rows.start)]


def _entries(follow_up: FollowUp, group: Array) -> Rows:
    """Return rows whose events are the entries, among those who are then followed."""
    late = np.flatnonzero(follow_up.entry > -np.inf)
    subject = np.r_[np.arange(len(follow_up)), late]
    arrived = np.full(len(follow_up), -np.inf)
    arrived[late] = just_after(follow_up.entry[late])
    weight = follow_up.weight[subject]
    # The engine's events end a span, so each entry is the event of a span of its own.
    return Rows(
        start=np.r_[arrived, follow_up.entry[late]],
        stop=np.r_[follow_up.end, arrived[late]],
        event=weight * (np.arange(len(subject)) >= len(follow_up)),
        weight=weight,
        source=subject,
        subject=subject,
        stratum=group[subject],
        n_subjects=len(follow_up),
        n_strata=int(group.max()) + 1,
    )


def warn_if_entry_depends(follow_up: FollowUp, group: Array, X: Array, names: list[str]) -> None:
    """Warn if, within groups, a covariate says much about when a subject enters."""
    rows = _entries(replace(follow_up, weight=follow_up.weight / follow_up.weight.mean()), group)
    sets = RiskSets(rows, X)
    # An entry changes only the weights of those who have failed by then, and counts accordingly.
    failures = np.sort(follow_up.end[~follow_up.censored])
    stake = np.searchsorted(failures, sets.grid.times) / len(failures)
    likelihood = Likelihood(sets)
    score = np.abs(likelihood.derivatives(stake)[0])
    _, information, magnitude = likelihood.derivatives(stake**2)
    variance = np.where(information.diagonal() > 1e-10 * magnitude, information.diagonal(), np.inf)
    z = score / np.sqrt(variance)
    size = z * np.sqrt(sets.events @ stake**2) / len(follow_up)  # near the bias, for each SD
    depends = (z > -special.ndtri(0.0005 / len(z))) & (size > 0.02)
    if depends.any():
        warn(
            f"The time of entry depends on {listing(np.array(names)[depends])}, but the weights "
            "take it to be alike for all, which biases the coefficients. Pass censoring="
            "KaplanMeierWeights(by=...) with that column, grouped if it is continuous: entry is "
            "then estimated in each group.",
            BiasedEstimatorWarning,
        )
