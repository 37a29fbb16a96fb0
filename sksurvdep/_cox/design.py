"""The records that a Cox-type fit passes from one stage to the next."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .._engine.notices import warn
from .._engine.rows import Rows
from .._engine.typing import Array
from .._input.groups import find_groups
from .._input.messages import calling_object, listing
from .._input.observed import SUCCESSIVE, Observed
from .._input.spans import Spans
from .._input.table import Table
from .._weighting.fitted import Weighting
from ..exceptions import AmbiguousInputWarning


@dataclass(frozen=True, eq=False)
class ColumnRoles:
    """Which columns of X are covariates, and which are strata."""

    features: list[int]
    strata: list[int]
    names: list[str]  # of the features
    basis: Array | None = None  # of the few directions in which many features vary; see `wide`

    @classmethod
    def choose(cls, table: Table, strata: Any, auxiliary: Any, weighting: Weighting) -> Self:
        """Take as covariates all the columns that have no other role."""
        strata = table.positions(strata, "strata")
        auxiliary = table.positions(auxiliary, "auxiliary") + weighting.auxiliary
        labels = table.labels
        both = [labels[j] for j in strata if j in auxiliary]
        if both:
            raise ValueError(f"{listing(both)} is in strata, so it cannot also be auxiliary.")
        features = table.others(strata, auxiliary, weighting.withheld(table))
        return cls(features, strata, [labels[j] for j in features])

    def read(self, table: Table) -> Array:
        """Return the covariates, in the basis if there is one."""
        covariates = table.numeric(self.features)
        return np.ascontiguousarray(covariates if self.basis is None else covariates @ self.basis)

    def warn_of_selectors(self, table: Table) -> None:
        """Warn of a selector of scikit-learn's that would match ``coef_`` to the wrong columns.

        It hands over a bare array and reads ``coef_`` by position: only the caller gives it away.
        """
        if self.features == list(range(len(self.features))):
            return
        selector = calling_object("sklearn.feature_selection")
        if getattr(selector, "importance_getter", None) == "auto":
            others = [table.labels[j] for j in table.others(self.features)]
            warn(
                f"{type(selector).__name__} takes coef_ to have an entry for each column of X, but "
                f"there is none for {listing(others)} (strata, or a weighter's columns), so it "
                "would drop the wrong ones. Use RFE, with those columns last and named by negative "
                "position, as in strata=-1.",
                AmbiguousInputWarning,
            )

    def among(self, arriving: list[int]) -> Self:
        """Return the positions in an X that has only some of the columns."""
        if not arriving or arriving[-1] == len(arriving) - 1:  # none is missing before the last
            return self
        place = {j: k for k, j in enumerate(arriving)}
        features, strata = [place[j] for j in self.features], [place[j] for j in self.strata]
        return replace(self, features=features, strata=strata)


class Cohort:
    """Data as a Cox-type model sees them: covariates, strata, and fitted weighters."""

    def __init__(self, data: Observed, columns: ColumnRoles, weighting: Weighting) -> None:
        self.data, self.columns, self.weighting = data, columns, weighting
        self.stratum, self.strata = find_groups(data.table, columns.strata, "strata")
        self.covariates = columns.read(data.table)

    def ends(self) -> Array:
        """Return when each stratum's follow-up ends."""
        if len(self.strata) == 1:
            return self.data.row_end.max(keepdims=True)
        ends = np.zeros(len(self.strata))
        np.maximum.at(ends, self.stratum, np.ascontiguousarray(self.data.row_end))
        return ends

    def rows(self, spans: Spans) -> Rows:
        """Return spans as the engine's rows, in their strata."""
        return spans.rows(self.data, self.stratum, len(self.strata))


@dataclass(frozen=True, eq=False)
class Design:
    """One baseline's rows, their covariate matrix, and the parameter of each of its columns."""

    rows: Rows
    X: Array
    parameters: Array


@dataclass(frozen=True, eq=False)
class Plan:
    """What is modelled. ``fit`` settles it, and held-out data are read by it.

    Attributes
    ----------
    terms : list
        The names of the features, and then of any terms that the model adds.
    parameters : int array of shape (K, n_terms)
        The parameter of each event type and term; -1 where there is none.
    events : list or None
        The event types; None if ``coef_`` has one axis.
    cause : label or None
        The cause, or the kind of span, that is modelled.
    layout : str
        Who is at risk of successive events, and on what clock.
    """

    terms: list[Any]
    parameters: Array
    events: list[Any] | None = None
    cause: Any = None
    layout: str = "wlw"

    @classmethod
    def single(cls, cohort: Cohort, **fields: Any) -> Self:
        """Plan one type of event, with a coefficient for each feature."""
        names = cohort.columns.names
        return cls(names, np.arange(len(names))[None], **fields)

    @classmethod
    def for_cause(cls, model: Any, cohort: Cohort, cause: Any) -> Self:
        """Plan the model of one cause among several, some of which may be unknown."""
        shares = cohort.weighting.shares
        cohort.data.failed_from(cause)
        cohort.weighting.require_causes(cohort.data, type(model).__name__)
        if shares is not None and shares.inverse is not None and model.ties == "efron":
            raise ValueError(
                "Efron's rule is not defined for the fractional events of method='aipw'. "
                "Use ties='breslow', or method='ipw'."
            )
        return cls.single(cohort, cause=cause)

    @property
    def n_parameters(self) -> int:
        """The number of distinct coefficients."""
        return max(self.parameters.ravel().tolist(), default=-1) + 1

    def counts_events(self, data: Observed) -> bool:
        """Say whether one baseline on total time covers several events of a subject."""
        if self.events is not None or self.layout == "pwp_gap" or data.kind not in SUCCESSIVE:
            return False
        if self.cause is not None:
            data = data.take(np.flatnonzero(data.is_of_kind(self.cause)))
        return data.most_events > 1 and not data.has_overlapping_spans

    def parameter_names(self) -> list[Any]:
        """Name each parameter: by its term alone if event types share it."""
        names: dict[int, Any] = {}
        for (k, j), parameter in np.ndenumerate(self.parameters):
            alone = self.events is None or parameter in names
            names[parameter] = self.terms[j] if alone else (self.events[k], self.terms[j])  # type: ignore[index]
        return [names[parameter] for parameter in range(self.n_parameters)]

    def parameter_index(self) -> pd.Index:
        """Label the parameters: by feature, or by (event, feature) with "shared" for an event."""
        names = self.parameter_names()
        if not any(isinstance(name, tuple) for name in names):
            return pd.Index(names, name="feature")
        pairs = [name if isinstance(name, tuple) else ("shared", name) for name in names]
        return pd.MultiIndex.from_tuples(pairs, names=["event", "feature"])

    def designs(self, cohort: Cohort, all_rows: Sequence[Rows]) -> list[Design]:
        """Give the rows of each event type the covariates that it has."""
        designs = []
        for rows, parameters in zip(all_rows, self.parameters, strict=True):
            has = parameters >= 0
            own = parameters[has]
            X = cohort.covariates if len(own) == len(has) else cohort.covariates[:, has]
            designs.append(Design(rows, X, own))
        return designs
