"""The weights of the living and of the dead, who stay at risk of recurrent events."""

from dataclasses import replace

import numpy as np

from .._engine.notices import muted
from .._engine.rows import Rows
from .._engine.typing import Array
from .._input.observed import FollowUp
from ..exceptions import ExtremeWeightsWarning
from .entry import entry_terms
from .product_limit_hazards import ProductLimitHazards
from .schemes import Censoring
from .terms import Term, apply_terms


def weigh_living_and_dead(censoring: Censoring, living: Rows, dead: Rows) -> Rows:
    """Return the rows of the living and then of the dead, whose rows start at death, weighted.

    The living are weighted as by `Censoring.inverse`. The dead start from their weight at death.
    From there it follows whatever but death changes the total weight of the living in their group:
    the stabiliser, planned ends and late entries. So the dead are always the right share of all.
    """
    follow_up, group = censoring.follow_up, censoring.group
    dead = replace(dead, stop=_last_seen(follow_up, group)[dead.subject])
    of_dead = _withdrawal_terms(censoring, dead)
    planned = ProductLimitHazards.of_planned_ends(follow_up, group)
    if planned is not None:
        of_dead += [Term(planned, -1.0, dead.subject), Term(planned, 1.0, dead.subject, dead.start)]
    if follow_up.entry.max() > -np.inf:
        with muted(ExtremeWeightsWarning):  # the weights are judged at the events
            of_dead += entry_terms(
                follow_up, group, dead, np.ones(len(dead), bool), censoring.inverse
            )

    living, of_living = censoring.inverse_terms(living)
    terms = [term.padded(0, len(dead)) for term in of_living]
    terms += [term.padded(len(living), 0) for term in of_dead]
    return apply_terms(Rows.stack([living, dead]), terms)


def _last_seen(follow_up: FollowUp, group: Array) -> Array:
    """Return when the last of each subject's group is censored; inf if the last one dies.

    After that nobody stands in for the living, and the dead alone would make the count too low.
    """
    last = np.zeros(group.max() + 1)
    np.maximum.at(last, group, follow_up.end)
    closes = follow_up.censored & (follow_up.end == last[group])
    return np.where(np.bincount(group, closes) > 0, last, np.inf)[group]


def _withdrawal_terms(censoring: Censoring, dead: Rows) -> list[Term]:
    """Return the terms of 1 / G_i at death, times any stabiliser G(t-), which runs on."""
    subject, death = dead.subject.copy(), dead.start.copy()
    capped = np.zeros(len(dead), bool)
    if censoring.clip is not None:  # the cap takes the place of a larger weight at death
        capped = censoring.log_weight(subject, death) > censoring.cap.log_weight
        subject[capped], death[capped] = censoring.cap.subject, censoring.cap.time
    hazards = censoring.hazards
    terms = [Term(hazards, 1.0, hazards.segments.before(subject, death), death)]
    if not censoring.stabilize:
        return terms

    marginal = censoring.marginal
    own = marginal.segments.before(dead.subject, dead.start)
    terms.append(Term(marginal, -1.0, own))
    if capped.any():  # the cap has a stabiliser in it, so theirs counts only from their death
        of_cap = marginal.segments.before(subject, death)
        terms.append(Term(marginal, -1.0, np.where(capped, of_cap, -1), death))
        terms.append(Term(marginal, 1.0, np.where(capped, own, -1), dead.start))
    return terms
