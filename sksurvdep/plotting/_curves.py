"""Survival and cumulative hazard curves, of one model or of several side by side."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._base import unwrap
from .._base.docs import with_common_entries
from .._base.unwrap import Wrapper
from .._curves.base import follow_up_ends, reported_grouping
from .._curves.tables import Lines, has_curves
from .._engine.notices import muted
from .._engine.typing import Array
from .._input.arguments import check_choice, check_times
from .._input.table import Table
from ..exceptions import NotIdentifiedWarning, UnreliableErrorWarning
from ._base import (
    Display,
    add_legend,
    curves_table,
    dashes,
    draw_steps,
    limits_of,
    line_style,
    merge_style,
    thin,
    without_limits,
)
from ._marks import Marks

_KINDS = {
    "survival": "Survival probability",
    "cumulative_hazard": "Cumulative hazard",
    "mean": "Mean number of events",
}
_MOST_NAMED = 3  # columns in the name of a row
_MANY_SPANS = 10_000  # beyond which a band of weighted curves is made at fewer times
_UNSEEN = 0.002  # of the height of the curves: less than the width of a line
_MOST_ROWS = 28  # as many as have a style of their own


@with_common_entries
class SurvivalCurveDisplay(Display):
    """Survival or cumulative hazard curves with pointwise bands, in a panel for each event type.

    Use `from_estimator` to make one.

    Parameters
    ----------
    table : DataFrame
        Columns ``model``, ``group`` and ``event`` (labels, empty where they do not apply),
        ``time``, ``estimate``, ``lower`` and ``upper`` (NaN for no band).
    kind : {"survival", "cumulative_hazard", "mean"}, default="survival"
    marks : optional
        The numbers at risk, censoring times and medians that `from_estimator` finds.

    Attributes
    ----------
    lines_ : list of Line2D
    bands_ : list of PolyCollection
    censor_marks_, median_lines_ : list of Line2D
    at_risk_ : list of Text
    ax_ : matplotlib Axes, or an array of them with several panels
    figure_ : matplotlib Figure

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.make_dependent_censoring(random_state=0)
    >>> curves = {
    ...     "unweighted": sd.KaplanMeier().fit(X, y),
    ...     "weighted": sd.KaplanMeier(censoring=sd.EventHistoryWeights()).fit(X, y),
    ... }
    >>> display = sd.plotting.SurvivalCurveDisplay.from_estimator(curves)
    >>> len(display.ax_), len(display.lines_)
    (2, 4)

    A row of zeros gives a regression's baseline, as in Figure 3 of Wu and Cook (2014):

    >>> models = {
    ...     "unweighted": sd.MarginalCox().fit(X, y),
    ...     "weighted": sd.MarginalCox(censoring=sd.EventHistoryWeights()).fit(X, y),
    ... }
    >>> display = sd.plotting.SurvivalCurveDisplay.from_estimator(
    ...     models, 0 * X[:1], kind="cumulative_hazard", level=None
    ... )
    """

    def __init__(self, table: pd.DataFrame, *, kind: str = "survival", marks: Any = None) -> None:
        self.table = table
        self.kind = kind
        self.marks = marks

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        *,
        times: ArrayLike | None = None,
        kind: str | None = None,
        level: float | None = 0.95,
        labels: Sequence[Any] | None = None,
        at_risk: Any = False,
        censor_marks: bool = False,
        median: bool = False,
        ax: Any = None,
        **style: Any,
    ) -> Self:
        """Plot the predicted curves of a fitted estimator, or of several.

        Parameters
        ----------
        estimator : fitted estimator, or a dict of them by name
            Anything that predicts such curves, also in a Pipeline or meta-estimator. A
            `SensitivityAnalysis` gives curves for each of its values.
        X : array-like of shape (n_curves, n_columns), optional
            The few rows to predict for. Without it a one-sample estimator draws each of its groups.
        times : array-like, optional
            Where to evaluate the curves. By default the estimator's ``times_``, at most 1,000 of
            them, and a one-sample estimator's curves each stop where their own follow-up ends.
        kind : {"survival", "cumulative_hazard", "mean"}, optional
            By default survival; or the mean count, for a model of events that recur.
        level : float or None, default=0.95
            The level of the bands, for estimators that have them. None draws none. For weighted
            curves from more than 10,000 rows, unless `times` is given, the width is interpolated
            over stretches where it changes by less than 0.2% of the curves' height.
        labels : sequence, optional
            A name for each row or group. By default the groups' labels, a text index of X, or
            the values in which its rows differ.
        %(marks)s
        ax : matplotlib Axes, or one for each event type, optional
            A single Axes gets all the curves.
        **style
            Line properties.

        Returns
        -------
        display : SurvivalCurveDisplay
        """
        models = models_by_name(estimator)
        if kind is None:
            counts = all(unwrap.meaning(model).counts_events for model in models.values())
            kind = "mean" if counts else "survival"
        check_choice(kind, "kind", _KINDS)
        tables = []
        for name, model in models.items():
            method = f"predict_{kind}_function"
            if kind == "mean" and not hasattr(unwrap.final_estimator(model), method):
                method = "predict_cumulative_hazard_function"
            tables.append(
                tabulate_curves(model, X, times, method, level, labels).assign(model=name)
            )
        table = pd.concat(tables, ignore_index=True)
        if median and kind != "survival":
            raise ValueError("median=True is for survival curves.")
        marks = Marks.of(models, table, at_risk, censor_marks, median, X)
        return cls(table, kind=kind, marks=marks).plot(ax, **style)

    def plot(self, ax: Any = None, **style: Any) -> Self:
        """Draw the plot.

        Parameters
        ----------
        ax : matplotlib Axes, or one for each event type, optional
            A single Axes gets all the curves.
        **style
            Line properties.

        Returns
        -------
        self
        """
        events, models = (self.table[name].unique().tolist() for name in ("event", "model"))
        axes = self._curve_panels(ax, len(events))
        together = len(axes) < len(events)
        self.lines_, self.bands_ = [], []
        drawn: list[dict[tuple[Any, ...], Any]] = [{} for _ in axes]
        colors: dict[tuple[Any, ...], int] = {}
        several = self.table["group"].nunique() > 1 or together
        curves = self.table.groupby(["model", "group", "event"], sort=False)
        for (model, group, event), curve in curves:
            # Colour tells groups apart and dashes models; with one group, colour does both.
            series = (event if together else "", group)
            ours = line_style(colors.setdefault(series if several else (model,), len(colors)))
            if len(models) > 1:
                ours["linestyle"] = dashes(models.index(model))
            ours["label"] = ", ".join(filter(None, map(str, (*series, model))))
            panel = axes[events.index(event) % len(axes)]
            steps = curve["time"], curve["estimate"], limits_of(curve)
            line, band = draw_steps(panel, *steps, **merge_style(ours, style))
            self.lines_.append(line)
            drawn[events.index(event) % len(axes)][model, group, event] = line
            self.bands_ += [] if band is None else [band]
        for panel, event in zip(axes, events, strict=False):
            panel.set(xlabel="Time", ylabel=_KINDS[self.kind])
            if self.kind == "survival":
                panel.set_ylim(0, 1.02)
            if len(axes) > 1:
                panel.set_title(event if isinstance(event, str) else f"Event {event}")
        self.censor_marks_: list[Any] = []
        self.median_lines_: list[Any] = []
        self.at_risk_: list[Any] = []
        for panel, lines in zip(axes, drawn, strict=True) if self.marks is not None else ():
            marks, guides, numbers = self.marks.draw(panel, lines)
            self.censor_marks_ += marks
            self.median_lines_ += guides
            self.at_risk_ += numbers
        if ax is None and self.at_risk_:  # the numbers take their room from the figure
            rows = self.marks.at_risk["group"].nunique() + 1
            self.figure_.set_figheight(self.figure_.get_figheight() + 0.18 * rows)
        add_legend(axes[0], loc="upper right" if self.kind == "survival" else "upper left")
        return self


def models_by_name(estimator: Any) -> Mapping[Any, Any]:
    """Return the models to draw, by their names in the legend."""
    if isinstance(estimator, Mapping):
        return estimator
    sweep = unwrap.sweep(estimator) if isinstance(estimator, Wrapper) else None
    if sweep is None:
        return {"": estimator}
    names = (f"{sweep.labels.name} = {value}" for value in sweep.labels)
    return dict(zip(names, sweep.fits, strict=True))


def tabulate_curves(
    model: Any, X: Any, times: Any, method: str, level: float | None, labels: Any
) -> pd.DataFrame:
    """Return one model's curves, as the rows of a Display's table."""
    if X is not None and len(X) > _MOST_ROWS:
        raise ValueError(
            f"X has {len(X):,} rows, each of which would get a curve; the limit is "
            f"{_MOST_ROWS}. Pass a few typical rows, or X=None for a one-sample estimator."
        )
    final = unwrap.final_estimator(model)
    if not hasattr(final, method):
        raise TypeError(f"{type(final).__name__} has no {method}, so there is no curve to draw.")
    declared = unwrap.meaning(model)
    if X is None and declared.needs_X:
        raise ValueError(
            f"The curves of {type(final).__name__} depend on X: pass a few rows of it."
        )
    sparing = times is None and _has_slow_limits(model)
    ends = np.array(np.inf)  # by row and event
    if times is None:
        if declared.times is None:
            raise ValueError(f"{type(final).__name__} has no times of its own: pass times=.")
        times = np.r_[0, thin(declared.times), 0 if declared.horizon is None else declared.horizon]
        ends = follow_up_ends(final, unwrap.unwrap(model, X)[1])
        times = np.r_[times[times <= ends.max()], ends[np.isfinite(ends)]]
    times = np.unique(check_times(times, np.empty(0)))
    with muted(*[NotIdentifiedWarning] * bool(np.isfinite(ends).any())):  # each stops at its end
        if level is not None and declared.has_limits and sparing:
            curves = _with_sparse_limits(model, method, X, times, level)
        elif level is not None and declared.has_limits:
            curves = unwrap.call(model, method, X, times, return_interval=True, level=level)
        else:
            curves = without_limits(unwrap.call(model, method, X, times))
    curves = np.array(curves)

    events = [""]
    if curves.ndim == 4:  # (estimate and limits, row, event, time)
        events = declared.event_types or list(range(1, curves.shape[2] + 1))
        events = declared.cause if isinstance(declared.cause, list) else events
    groups = name_rows(final, X, curves.shape[1]) if labels is None else list(map(str, labels))
    if not len(groups) == len(set(groups)) == curves.shape[1]:
        raise ValueError(f"labels must hold {curves.shape[1]} distinct names; got {groups}.")
    table = curves_table(curves, groups, events, times)
    followed = np.broadcast_to(times <= ends[..., None], (len(groups), len(events), len(times)))
    table = table[followed.ravel()].reset_index()
    if X is None and has_curves(final):
        grouping = reported_grouping(final)
        order = [groups[grouping.shown.index(label)] for label in grouping.in_declared_order]
        rank = table["group"].map({name: k for k, name in enumerate(order)})
        table = table.iloc[np.argsort(rank.to_numpy(), kind="stable")].reset_index(drop=True)
    return table


def _has_slow_limits(model: Any) -> bool:
    """Say whether each limit of some one-sample curves takes a pass over many rows."""
    final = unwrap.outermost(model)
    weighted = has_curves(final) and getattr(final, "censoring_", None) is not None
    with muted(UnreliableErrorWarning):  # which the limits themselves give
        return weighted and Lines.of(model).n_rows > _MANY_SPANS


def _with_sparse_limits(model: Any, method: str, X: Any, times: Array, level: float) -> Array:
    """Return (estimate, lower, upper), halving each stretch over which a band visibly changes."""
    estimate = unwrap.call(model, method, X, times)
    reach, made = np.zeros((3, *estimate.shape)), np.zeros(len(times), bool)
    wanted = np.unique(np.linspace(0, len(times) - 1, 12).astype(int))
    while len(wanted):
        found = unwrap.call(model, method, X, times[wanted], return_interval=True, level=level)
        reach[..., wanted], made[wanted] = np.array(found) - found[0], True
        done = np.flatnonzero(made)
        change = np.abs(np.diff(reach[..., done])).reshape(-1, len(done) - 1)
        visible = (change > _UNSEEN * np.nanmax(estimate)).any(axis=0) & (np.diff(done) > 1)
        wanted = (done[:-1] + done[1:])[visible] // 2
    for line in reach.reshape(-1, len(times)):
        line[:] = np.interp(np.arange(len(times)), done, line[done])
    return estimate + reach


def name_rows(final: Any, X: Any, count: int) -> list[str]:
    """Name the curves in a legend: by their groups, or by the rows of X."""
    by = getattr(final, "by", None)
    if X is None and by is not None:
        return [name_group(by, group) for group in final.groups_]
    if X is None or count == 1:
        return [""] * count if not _has_text_index(X) else list(X.index)
    if _has_text_index(X):
        return list(X.index)
    table = Table(X)
    known = list(getattr(final, "feature_names_in_", ()))
    labels = known if table.names is None and len(known) == table.n_columns else table.labels
    columns = {label: list(table.column(j)) for j, label in enumerate(labels)}
    differing = {label: own for label, own in columns.items() if len(set(map(str, own))) > 1}
    shown = list(differing.items())[:_MOST_NAMED]
    names = [", ".join(f"{k} = {_brief(own[i])}" for k, own in shown) for i in range(count)]
    if len(differing) > _MOST_NAMED:
        names = [f"{name}, ..." for name in names]
    if len(set(names)) < count:
        names = [f"{name} ({k})".strip() for k, name in enumerate(names, 1)]
    return names


def name_group(by: Any, group: Any) -> str:
    """Name a group by its label, after the names of its columns unless it is text."""
    if by is None or isinstance(group, str):
        return _brief(group)
    return f"{', '.join(map(str, np.atleast_1d(by)))} = {_brief(group)}"


def _has_text_index(X: Any) -> bool:
    index = X.index if isinstance(X, pd.DataFrame) else pd.Index([0])
    return index.is_unique and all(isinstance(row, str) for row in index)


def _brief(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_brief, value))
    if isinstance(value, float | np.floating):
        return f"{value:.4g}" if value % 1 else f"{value:.0f}"
    return str(value)
