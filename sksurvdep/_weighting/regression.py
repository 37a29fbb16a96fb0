"""What the weighters that regress withdrawal on covariates share: terms, groups, the numerator."""

from typing import Any

import numpy as np

from .._engine.arrays import row_blocks
from .._engine.notices import warn
from .._engine.typing import Array
from .._input.arguments import check_choice
from .._input.groups import find_groups
from .._input.observed import Observed
from ..exceptions import ExtremeWeightsWarning, UnusedWeightsWarning
from .censoring import BaseWeights
from .design import warn_if_unmarked, withdrawal_design
from .hazards import Hazards
from .regression_hazards import ProportionalHazards
from .schemes import BY_SUBJECT
from .segments import Segments

_IMPRECISE = 1e11  # rate * L, which leaves five digits of a weight
_FIXED = "A stabiliser may depend only on what is known at the start"


def _varies(terms: Array, rows: Array) -> bool:
    """Say whether some rows differ. The first block of them usually tells."""
    blocks = row_blocks(len(rows), terms.shape[1])
    return any((terms[rows[block]] != terms[rows[0]]).any() for block in blocks)


def _is_imprecise(hazards: Hazards) -> bool:
    """Say whether some rate is so large that it blows up the rounding error in its curve."""
    if hazards.rate is None:
        return False
    return bool((hazards.begin > _IMPRECISE / np.maximum(hazards.rate, 1e-290)).any())


class RegressionWeights(BaseWeights):
    """Base of the weighters with a regression of withdrawal in each group.

    A subclass implements `_regress` and `_hazards`.
    """

    _reads_numbers = True
    _summarises_by_group = True
    features: Any
    history: bool
    numerator: Any

    def _uses_columns(self) -> bool:
        return bool(self._features or self._by)

    def _regress(self, data: Observed, segments: Segments, terms: Array, group: Array) -> Hazards:
        """Fit the model of withdrawal, and return the training subjects' hazards."""
        raise NotImplementedError

    def _fit_hazards(self, data: Observed) -> tuple[Hazards, Hazards | None]:
        table = data.table
        check_choice(self.history, "history", (True, False))
        chosen = table.positions(self.features, "features")
        if self.features is None:
            chosen = [j for j in range(table.n_columns) if table.is_numeric(j)]
        self._numerator = table.positions(self.numerator, "numerator") if self.stabilize else []
        chosen = list(dict.fromkeys(chosen + self._auxiliary + self._numerator))
        self._features = [j for j in chosen if j not in self._by]
        self._kinds = data.history_names if self.history else []
        self.terms_ = [table.labels[j] for j in self._features]
        self.terms_ += [f"after {name}" for name in self._kinds]

        group, self._grouping = find_groups(table, self._by, "by")
        self.groups_ = self._grouping.shown
        segments, terms = self._design(data)
        hazards = self._regress(data, segments, terms, data.per_subject(group, "by", BY_SUBJECT))
        if _is_imprecise(hazards):
            hazards.estimation = None  # the derivatives would be all rounding error
            warn(
                f"{type(self).__name__} finds withdrawal all but certain, and at once, for some "
                "values of the covariates or the history. Rounding then spoils the weights, and "
                "standard errors take them as known. If a feature has a trend in time that all "
                "subjects share, take that out. Else nobody stands in for those subjects: see how "
                "far the estimate moves when the term is left out of the model of withdrawal.",
                ExtremeWeightsWarning,
            )
        if _varies(terms, np.flatnonzero(segments.stop > segments.start)):
            warn_if_unmarked(data, type(self).__name__)
        elif (self.features is None or not self._by) and data.follow_up.withdrawn.any():
            warn(
                f"{type(self).__name__} cannot act: no numeric covariate and no history of events "
                f"tells the subjects apart, so all {'in a group ' * bool(self._by)}get the same "
                "weight. Put what withdrawal depends on in X, as numbers, and name it in features= "
                "or auxiliary=. For weights by group alone, pass features=[] with by=.",
                UnusedWeightsWarning,
            )
        return hazards, self._fit_numerator(data) or hazards.overall

    def _design(self, data: Observed) -> tuple[Segments, Array]:
        return withdrawal_design(data, data.table.numeric(self._features), self._kinds)

    def _fit_numerator(self, data: Observed) -> Hazards | None:
        self._numerator_model = None
        if self.numerator is None or not self.stabilize:
            return None
        within = [j for j in self._by if j in self._numerator]
        self._numerator_grouping = find_groups(data.table, within, "numerator")[1]
        self._numerator_model, hazards = ProportionalHazards.fit(
            data.follow_up,
            *self._numerator_design(data),
            n_groups=len(self._numerator_grouping),
            ties=getattr(self, "ties", "grouped"),
        )
        return hazards

    def _numerator_design(self, data: Observed) -> tuple[Segments, Array, Array]:
        """Return a segment for each subject, with its covariates and its group."""
        table, within = data.table, [j for j in self._by if j in self._numerator]
        columns = [j for j in self._numerator if j not in within]
        covariates = np.empty((data.n_subjects, len(columns)))
        for k, values in enumerate(table.numeric(columns).T):
            name = f"The numerator's column {table.labels[columns[k]]!r}"
            covariates[:, k] = data.per_subject(values, name, _FIXED)
        group = self._numerator_grouping.locate(table, within).clip(0)
        return Segments(data.follow_up), covariates, group[data.subject_row]

    def _stabiliser(self, data: Observed) -> Hazards:
        if self._numerator_model is None:
            return super()._stabiliser(data)
        return self._numerator_model.hazards(*self._numerator_design(data))

    def _groups_of(self, data: Observed) -> Array:
        """Return each subject's group among those that had weight in ``fit``."""
        group = self._grouping.locate(data.table, self._by)
        if (group < 0).any():
            raise ValueError(f"The group of row {data.first_row(group < 0)} had weight 0 in fit.")
        return data.per_subject(group, "by", BY_SUBJECT)
