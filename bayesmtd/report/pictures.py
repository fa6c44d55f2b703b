"""The pictures that apply to a fit, each with words on how to read it."""

import base64
import io
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import matplotlib.pyplot as plt

from bayesmtd import plots
from bayesmtd.errors import DataError
from bayesmtd.inference.process import Hidden
from bayesmtd.markup import escaped
from bayesmtd.plots.observations import picture_of
from bayesmtd.plots.tables import typical_covariates
from bayesmtd.results.fit import Fit

_STEPS, _MOST_COVARIATES = 20, 4
# Past this many observations, a picture with a value for each takes minutes.
_MOST_OBSERVATIONS = 50_000


def figures(fit: Fit) -> Iterator[str]:
    return rendered(fit, _candidates(fit))


def data_figure(fit: Fit) -> str:
    """Sites have no order of time, and so no such picture. Directions have their rose."""
    are_states = fit._problem.states is not None
    caption = "Above, each sequence is a row. Below, the share of each state among the values observed at that time."
    candidate = (lambda own: picture_of(own.data, are_states), caption if are_states else "The values over time.")
    return "" if fit._problem.measure.kind in ("pseudo", "circular") else "".join(rendered(fit, [candidate]))


def rendered(fit: Fit, candidates: Iterable[tuple[Callable[[Fit], Any], str]]) -> Iterator[str]:
    """A picture that does not suit the model or the data refuses, and is left out."""
    for draw, caption in candidates:
        before = set(plt.get_fignums())
        try:
            with plt.ioff(), plt.rc_context({"svg.hashsalt": "bayesmtd"}):
                figure, image = draw(fit), io.BytesIO()
                figure.savefig(image, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
        except DataError:
            continue
        finally:
            for number in set(plt.get_fignums()) - before:
                plt.close(number)
        source = f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
        title = " ".join((figure.get_suptitle() or figure.axes[0].get_title()).replace(r"\$", "$").split())
        yield f'<figure><img alt="{escaped(title)}" src="{source}"><figcaption>{caption}</figcaption></figure>'


def _candidates(fit: Fit) -> Iterator[tuple[Callable[[Fit], Any], str]]:
    is_short, has_states = fit.n_obs <= _MOST_OBSERVATIONS, fit._problem.states is not None
    yield (
        plots.lag_weights,
        "The larger a weight, the more that source counts. A hollow point probably has no effect at all.",
    )
    yield (
        plots.influence,
        "Influence is the share of the next state's probability that a source can move. A hollow point may have none.",
    )
    yield plots.transition, "Each row is a distribution over the next state, and sums to one."
    # Sites have no order of time, and simulating a whole field takes minutes.
    is_field = fit._problem.measure.kind == "pseudo"
    if not is_field:
        yield plots.network, "Thicker arrows are likelier moves."
    for name in list(typical_covariates(fit))[:_MOST_COVARIATES]:
        yield partial(plots.covariate, name=name), "A probability that stays level does not depend on the covariate."
    if is_short and isinstance(fit._process(), Hidden):
        yield plots.hidden_states, "Each value has the colour of its likeliest hidden state, given the whole sequence."
    elif is_short and not has_states:
        yield plots.segments, "Each value has the colour of the component that most probably made it."
    if is_short:
        yield plots.rose, "Where the line follows the bars, the model predicts directions and turns as they occur."
    yield plots.clusters, "Each sequence counts in each cluster by its probability of belonging there."
    if has_states and len(fit.data.ids) > 1 and fit.data.pattern_order is None:
        yield (
            partial(plots.occupancy, steps=_STEPS),
            "Where the whole panel is expected to be, after its last observations.",
        )
    else:
        yield partial(plots.forecast, steps=_STEPS), "What comes after the last observation."
    if is_short and not is_field:
        yield plots.predictive_check, "Points outside the band show a feature of the data that the model misses."
    if is_short and has_states:
        yield plots.calibration, "Where the curve stays in the band, predicted probabilities come true at their rate."
    elif is_short:
        yield plots.calibration, "A curve that stays near zero means honest intervals. A small p-value says otherwise."
