"""Hand sample weights and other metadata to a wrapped estimator, as its requests say."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import sklearn
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from .._base import unwrap
from .._engine.notices import warn
from .._engine.typing import Array
from .._input.messages import listing
from ..exceptions import UnusedWeightsWarning

Metadata = dict[str, Any]


def gather(sample_weight: Any, others: Metadata) -> Metadata:
    """Return all the metadata that were given."""
    return {k: v for k, v in {"sample_weight": sample_weight, **others}.items() if v is not None}


def request_of(routing: Any, method: str) -> Any:
    """Return what one estimator asks of ``sample_weight``: True, False, an alias, or None."""
    return getattr(getattr(routing, method, None), "requests", {}).get("sample_weight")


def without_declined(estimator: Any, method: str, metadata: Metadata) -> Metadata:
    """Drop ``sample_weight``, with a warning, if the model has declined it and no step asks."""
    if "sample_weight" not in metadata or not sklearn.get_config()["enable_metadata_routing"]:
        return metadata
    final = unwrap.unfitted_final(estimator)
    asked = request_of(get_routing_for_object(final), method)
    if asked is None or get_routing_for_object(estimator).consumes(method, ["sample_weight"]):
        return metadata
    warn(
        f"sample_weight is not used, since {type(final).__name__} has set_{method}_request("
        f"sample_weight={asked!r}).",
        UnusedWeightsWarning,
    )
    return {name: value for name, value in metadata.items() if name != "sample_weight"}


def _routed(estimator: Any, method: str, metadata: Metadata) -> Metadata | None:
    """Return the arguments that the requests call for; None if routing has no say."""
    if not (metadata and sklearn.get_config()["enable_metadata_routing"]):
        return None
    mapping = MethodMapping().add(caller=method, callee=method)
    router = MetadataRouter(owner="the meta-estimator").add(inner=estimator, method_mapping=mapping)
    unwanted = set(metadata) - router.consumes(method, list(metadata))
    if not unwanted:
        return dict(router.route_params(caller=method, params=metadata)["inner"][method])
    final = unwrap.unfitted_final(estimator)
    asked = request_of(get_routing_for_object(final), method)
    if set(metadata) == {"sample_weight"} and asked is None:
        return None  # nobody has said anything, so every step gets the weights
    raise TypeError(
        f"{method} got {listing(sorted(unwanted))}, which {type(final).__name__} and the steps "
        f"around it have not requested. Leave that out, or use set_{method}_request. Clusters "
        "belong in the target, as cluster=."
    )


def _weighable(estimator: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each step whose ``fit`` takes weights, with its keyword when nothing is routed."""
    if isinstance(estimator, Pipeline):
        for name, step in unwrap.active_steps(estimator.steps):
            yield from _weighable(step, f"{prefix}{name}__")
    elif unwrap.is_search(estimator):
        yield from _weighable(estimator.estimator, prefix)
    elif has_fit_parameter(estimator, "sample_weight"):
        yield f"{prefix}sample_weight", estimator


def fit_with(
    estimator: Any, X: Any, y: Any, metadata: Metadata, factor: Array | None = None
) -> Any:
    """Fit an estimator, Pipeline or search. Unless requests say otherwise, all steps get weights.

    `factor` is a resample's weights. They multiply every step's own, whatever it has requested.
    """
    metadata = without_declined(estimator, "fit", metadata)
    routed = _routed(estimator, "fit", metadata)
    if factor is None and (routed is not None or not metadata):
        return estimator.fit(X, y, **routed or {})
    arguments, weights = dict(metadata), {"sample_weight"}
    final = unwrap.unfitted_final(estimator)
    if factor is not None or "sample_weight" in metadata:
        if not has_fit_parameter(final, "sample_weight"):
            raise TypeError(f"The fit of {type(final).__name__} does not take sample_weight.")
        for keyword, step in _weighable(estimator):
            asked = None if routed is None else request_of(get_routing_for_object(step), "fit")
            name = asked if isinstance(asked, str) else "sample_weight"
            weight = None if asked is False else metadata.get(name)
            if factor is not None:
                weight = factor if weight is None else factor * np.asarray(weight)
            arguments[keyword], weights = weight, (weights | {name}) - {keyword}
        arguments = {k: v for k, v in arguments.items() if k not in weights}
    with sklearn.config_context(enable_metadata_routing=False):
        return estimator.fit(X, y, **arguments)


def score_with(model: Any, X: Any, y: Any, metadata: Metadata) -> float:
    """Return the score of a fitted estimator, Pipeline or search; a search uses its scorer."""
    metadata = without_declined(model, "score", metadata)
    routed = _routed(model, "score", metadata)
    if routed is not None:
        return model.score(X, y, **routed)
    if unwrap.is_search(model) and metadata:  # its score takes no weights unless they are routed
        if model.scoring is None:
            return score_with(model.best_estimator_, X, y, metadata)
        scorer = model.scorer_[model.refit] if isinstance(model.scorer_, dict) else model.scorer_
        return scorer(model.best_estimator_, X, y, **metadata)
    with sklearn.config_context(enable_metadata_routing=False):
        return model.score(X, y, **metadata)


def weigh_nested_scores(estimator: Any) -> None:
    """Let each search of a search pass weights to the inner one's score, which takes none."""
    if isinstance(estimator, Pipeline):
        for _, step in unwrap.active_steps(estimator.steps):
            weigh_nested_scores(step)
    elif unwrap.is_search(estimator):
        if estimator.scoring is None and unwrap.is_search(estimator.estimator):
            estimator.scoring = _weighted_score
        weigh_nested_scores(estimator.estimator)


def _weighted_score(model: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
    return score_with(model, X, y, gather(sample_weight, {}))
