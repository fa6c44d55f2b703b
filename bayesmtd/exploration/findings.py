"""What an exploration found, in sentences."""

from collections.abc import Sequence

import pandas as pd

from bayesmtd.base_model import sources_of
from bayesmtd.errors import ConvergenceWarning, DataWarning, ModelWarning, counted, listing
from bayesmtd.exploration.cycles import Cycle, is_even
from bayesmtd.exploration.kinds import Kind
from bayesmtd.exploration.trials import CLEAR_LEAD, Memory, Trials
from bayesmtd.families.markov_chain import MarkovChain
from bayesmtd.families.subset_mtd import SubsetMTD
from bayesmtd.families.vlmc import VLMC
from bayesmtd.inclusion.runs import LARGEST_ERROR
from bayesmtd.results.unit_root import may_drift

type Doubt = tuple[str, type[Warning]]

_NOUNS = {"amounts": "positive amounts"}
# The expected number of lags with an effect, past which there must be some.
_SOME_LAG = 0.95


def about_data(trials: Trials, kind: Kind, cycles: Sequence[Cycle], order: int) -> str:
    terms, states = trials.terms, next(iter(trials.fits.values()))._problem.states
    what = _NOUNS.get(kind, kind) if states is None else counted(len(states), "state")
    size = int(terms.data.frequencies.sum())
    shape = "one series" if size == 1 or terms.data.latest else f"a panel of {size:,} sequences"
    shape = "a table of counts" if terms.data.pattern_order is not None and not terms.data.latest else shape
    names = " and a ".join(f"{cycle.name} cycle ({cycle.period:g} steps)" for cycle in cycles)
    return (
        f"The data are taken as {shape} of {what}{f', with a {names}' * bool(cycles)}. "
        f"{counted(len(trials.fits), 'model')} were compared on {counted(terms.n_obs, 'observation')}, "
        f"with lags up to {order}."
    )


def about_memory(trials: Trials, memory: Memory) -> str:
    baseline = trials.top(trials.baselines)
    rival = "the cycle alone" if sources_of(trials.fits[baseline].model).covariates else "independent values"
    if memory == "none":
        return f"There is no memory to be seen: the past adds nothing clear to {rival}."
    gain, error = trials.gain
    if gain <= CLEAR_LEAD and not trials.fits[baseline].check()["ok"].get("leftover", True):
        return (
            f"There are signs of memory, as dependence is left over from {rival}. But no candidate captures much of it."
        )
    start = "There is memory" if memory == "clear" else "There are signs of memory, but they are not clear"
    words = f"{start}: the past beats {rival} by {gain:,.1f} in log score (standard error {error:,.1f})."
    top = trials.fits[trials.top()]
    # The check leaves out the terms after an end, which are certain.
    before = top.check()["figure"].get("dependence", gain) if getattr(top.model, "absorbing", None) else gain
    if before < gain / 2:
        return f"{words} Most of that is because ends last: before them, the gain is {before:,.1f}."
    return words


def about_lags(trials: Trials, best: str) -> str:
    inclusion, probe = trials.inclusion, trials.probe
    named = [f"{lag} ({inclusion[lag]:.2f})" for lag in trials.lags]
    if len(named) > 1:
        words = f"Lags {', '.join(named[:-1])} and {named[-1]} carry it; in brackets is the probability of an effect."
    elif named:
        words = f"Lag {trials.lags[0]} carries it, with a probability of {inclusion[trials.lags[0]]:.2f}."
    elif inclusion.sum() > _SOME_LAG:
        words = "No one lag is needed, since several could each carry it."
    else:
        words = "No single lag is likely to have an effect of its own."
    if not trials.fits[best].check()["ok"].get("leftover", True):
        words += " Even the best model leaves dependence out, so other lags may matter."
    if probe is None or best == probe or not trials.is_clear(best, probe):
        return words
    model = trials.fits[best].model
    if getattr(model, "hidden_order", 0):
        return f"{words} Regimes that last are part of it too."
    if any(getattr(model, "variance_orders", ())):
        return f"{words} The spread, too, follows the past."
    if isinstance(model, MarkovChain | VLMC | SubsetMTD) and len(named) > 1 and sources_of(model).memory > 1:
        return f"{words} The lags act together, as no mixture of single lags can."
    return words


def about_best(trials: Trials, best: str) -> str:
    if best != (top := trials.top()):
        return f"{best} is the model to use. {top} scores {trials.lead(top, best)[0]:.1f} more, as chance can bring."
    if trials.memory == "none" and best not in trials.baselines:
        lead = trials.lead(best, trials.top(trials.baselines))[0]
        return (
            f"{best} predicts best, by {lead:,.1f}, but through the shape that it gives the values and not their order."
        )
    second = trials.top(set(trials.fits) - {best})
    lead, error = trials.lead(best, second)
    verdict = "is clear" if trials.is_clear(best, second) else "is not clear"
    return f"{best} predicts best. Its lead over {second} {verdict}: {lead:,.1f} (standard error {error:,.1f})."


def doubts_on(trials: Trials, best: str, memory: Memory, kind: Kind, has_drift: bool) -> list[Doubt]:
    """Those that are also given as warnings. ``has_drift`` says that a drift may be what passed for memory."""
    fit = trials.fits[best]
    failed = fit.check().query("not ok")["finding"].drop(["dependence"] * (memory != "clear"), errors="ignore")
    doubts: list[Doubt] = [(f"{best}: {text}", ModelWarning) for text in failed]
    doubts += [(f"{best}: {text}", ConvergenceWarning) for text in fit.diagnostics.problems[:2]]
    doubts += [(text, DataWarning) for text in fit._problem.caveats()]
    if kind not in ("states", "directions") and memory != "none" and len(fit.data.ids) == 1 and may_drift(fit.data):
        words = "The series may have a trend or a unit root, which looks like memory. Explore its changes too."
        doubts.append((words, ModelWarning))
    elif has_drift:
        words = (
            "The values drift over time by more than these lags explain. A trend or a break looks like memory, above "
            "all at long lags. Explore shorter stretches, or fit a model with the time as a covariate."
        )
        doubts.append((words, ModelWarning))
    if memory != "none" and (error := trials.inclusion_error) > LARGEST_ERROR:
        words = f"The chains that weigh the lags disagree (standard error {error:.2f}), so other lags may do as well."
        doubts.append((words, ConvergenceWarning))
    return doubts + [
        (f"{label} failed, and is left out. {cause}", DataWarning) for label, cause in trials.errors.items()
    ]


def limits_of(trials: Trials, best: str, memory: Memory, cycles: Sequence[Cycle], order: int) -> list[str]:
    """What the reader should keep in mind, although nothing is wrong."""
    data, fit, found = trials.terms.data, trials.fits[best], []
    if isinstance(data.times, pd.DatetimeIndex) and not is_even(data):
        found.append("The times are uneven, so no cycle was looked for. For working days, read with step='weekdays'.")
    if memory == "none":
        reach = f"Memory beyond lag {order}, or too weak to show in {counted(trials.terms.n_obs, 'observation')}"
        return [*found, f"{reach}, would be missed."]
    if order in trials.lags:
        remedy = "Only longer patterns could tell." if order == data.pattern_order else "Raise max_order."
        found.append(f"Lag {order} is the largest that was tried, so the memory may reach further. {remedy}")
    if len(data.ids) > 1 and data.pattern_order is None:
        found.append("Lasting differences between sequences look like memory, above all at long lags. See Clusters.")
    covered = "" if trials.probe is None else str(getattr(trials.fits[trials.probe].model, "covariates", ""))
    if left := [cycle.name for cycle in cycles if f"season({cycle.period:g}" not in covered]:
        found.append(f"The lags were weighed without the {' and '.join(left)} cycle, for which long ones may stand in.")
    if ends := getattr(fit.model, "absorbing", None):
        found.append(f"No sequence leaves {listing(ends)}, which is taken as an end.")
    if (loo := fit._criterion("loo")).doubt and not trials.is_clear(best, trials.top(set(trials.fits) - {best})):
        found.append(f"{best}: {loo.doubt}")
    return found
