"""Hazards of withdrawal that are a rate, from a regression, times a curve for each group."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from .._engine.arrays import add_rows, split_by, take_centred
from .._engine.grid import Grid
from .._engine.grouped_time import GroupedTimeFit
from .._engine.typing import Array
from .._input.observed import FollowUp
from .design import withdrawal_rows
from .hazards import Hazards, Source, StepCurves
from .product_limit_hazards import ProductLimitHazards
from .segments import Segments, just_before

_SURE = -np.log(1e-4)  # a jump of the hazard that all but nobody outlasts


class RegressionHazards(Hazards):
    """The training subjects' hazards. `pooled` are their groups' Kaplan-Meier curves."""

    def __init__(
        self,
        segments: Segments,
        curves: StepCurves,
        rate: Array | None,
        pooled: ProductLimitHazards,
        estimation: Source | None = None,
    ) -> None:
        super().__init__(segments, curves, pooled.curve[segments.subject], rate, estimation)
        self._emptying, self._ends = pooled.stranded(), pooled.ends()
        if pooled.curves.n_curves == 1:
            self.overall = pooled

    def ends(self) -> Array | None:
        return self._ends

    def stranded(self) -> Array:
        """Flag the withdrawals that empty a group, or that the model holds to be certain."""
        segments, stranded = self.segments, self.segments.withdrawn.copy()
        left = np.flatnonzero(stranded)
        stop = segments.stop[left]
        jump = self.within(left, stop) - self.within(left, just_before(stop))
        stranded[left] = self._emptying[segments.subject[left]] | (jump > _SURE)
        return stranded


@dataclass(frozen=True, eq=False)
class _GroupFit:
    fit: GroupedTimeFit
    subjects: Array
    segments: Array


def _centred(groups: list[_GroupFit], covariates: Array, curve: Array) -> Array:
    centres = np.array([each.fit.centre for each in groups])
    return take_centred(covariates, np.arange(len(curve)), centres, curve)


@dataclass(frozen=True, eq=False)
class ProportionalHazards:
    """A proportional-hazards model of withdrawal in each group.

    `covariates` are those of the training segments, less their group's centre.
    """

    groups: list[_GroupFit]
    curves: StepCurves
    covariates: Array

    @classmethod
    def fit(
        cls,
        follow_up: FollowUp,
        segments: Segments,
        covariates: Array,
        group: Array,
        n_groups: int,
        ties: str,
    ) -> tuple[Self, Hazards]:
        """Return the model, and the hazards of the subjects that it is fitted to."""
        pooled = ProductLimitHazards(follow_up, Segments(follow_up), group, n_groups)
        rows, curve = withdrawal_rows(follow_up, segments), group[segments.subject]
        if ties == "grouped":  # where all leave, the jump is infinite whatever the coefficients
            rows = replace(rows, event=rows.event * ~pooled.stranded()[segments.subject])
        groups = []
        for members in split_by(curve, n_groups):
            subject, subjects = pd.factorize(segments.subject[members])
            own = replace(rows.take(members, subject=subject), n_subjects=len(subjects))
            fit = GroupedTimeFit(own, covariates, breslow=ties == "breslow")
            groups.append(_GroupFit(fit, subjects, members))

        times = [each.fit.times for each in groups]
        stratum = np.repeat(np.arange(n_groups), [len(own) for own in times])
        jumps = np.concatenate([each.fit.jumps for each in groups])
        curves = StepCurves(Grid(np.concatenate(times), stratum, n_groups), jumps)
        model = cls(groups, curves, _centred(groups, covariates, curve))
        rate = model._rates(model.covariates, curve)
        if ties == "breslow":  # whose G never reaches 0
            return model, Hazards(segments, curves, curve, rate, model)
        return model, RegressionHazards(segments, curves, rate, pooled, model)

    @property
    def grid(self) -> Grid:
        """The times of withdrawal in each group."""
        return self.curves.grid

    @property
    def fits(self) -> list[GroupedTimeFit]:
        """Each group's fit."""
        return [each.fit for each in self.groups]

    def _rates(self, centred: Array, curve: Array) -> Array | None:
        if not centred.shape[1]:
            return None
        # einsum gives equal rows equal results, which BLAS does not promise.
        coef = np.array([fit.coef for fit in self.fits])
        linear = np.einsum("ij,ij->i", centred, coef.take(curve, axis=0))
        return np.exp(np.minimum(linear, 700.0))

    def hazards(self, segments: Segments, covariates: Array, group: Array) -> Hazards:
        """Return the hazards of any subjects."""
        curve = group[segments.subject]
        rate = self._rates(_centred(self.groups, covariates, curve), curve)
        return Hazards(segments, self.curves, curve, rate)

    def add_influence(self, jumps: Array, rates: Array | None, out: Array) -> None:
        """Add each subject's influence, from derivatives in the jumps and the log rates."""
        for each, by_jump in zip(self.groups, np.split(jumps, self.grid.bounds[1:-1]), strict=True):
            by_coef = np.empty((0, out.shape[1]))
            if rates is not None:
                own = each.segments if len(self.groups) > 1 else slice(None)
                by_coef = self.covariates[own].T @ rates[own]
            add_rows(out, each.subjects, each.fit.influence(by_jump, by_coef))
