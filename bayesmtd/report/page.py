"""The sections of the report."""

import os
from collections.abc import Collection
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from bayesmtd import markup
from bayesmtd.base_model import sources_of
from bayesmtd.data.angles import circular_moments
from bayesmtd.errors import DataError, counted, held_warnings
from bayesmtd.markup import escaped, paragraph, preformatted
from bayesmtd.report.call import reproducing_call
from bayesmtd.report.pictures import data_figure, figures
from bayesmtd.results.estimate import describe_settings
from bayesmtd.results.findings import importance_of, selections_in_words
from bayesmtd.results.fit import Fit
from bayesmtd.results.paths import checked_target, write_file
from bayesmtd.version import __version__

_MOST_ROWS = 300
# A phone shows the first three.
_COLUMNS = {"mean": "mean", "eti95_lb": "lower", "eti95_ub": "upper", "sd": "sd", "map": "MAP"}
_COLUMNS |= {"r_hat": "r_hat", "ess_bulk": "ess_bulk"}


def write_report(fit: Fit, path: str | os.PathLike[str]) -> Path:
    checked_target(path)
    write_file(path, _page(fit).encode())
    return Path(path)


def _page(fit: Fit) -> str:
    sections, importance = sections_of(fit, with_importance=True)
    lead = _verdict(fit, importance, bool(sections["Cautions"]))
    return document(f"{fit.model.label} for {', '.join(fit.data.columns)}", lead, sections)


def sections_of(fit: Fit, with_importance: bool) -> tuple[dict[str, str], list[pd.DataFrame]]:
    """By heading, and the tables of what matters."""
    with held_warnings() as raised:
        importance = list(importance_of(fit).values()) if with_importance else []
        sections = {
            "Checks of the model": bullets(tuple(fit.check().sort_values("ok", kind="stable")["finding"])),
            "What matters": _importance(importance) if importance else "",
            "Data": _data(fit),
            "Model and priors": preformatted(f"{fit.model}\n{describe_settings(fit._problem)}".strip()),
            "Convergence": _convergence(fit),
            "Cautions": "",
            "Pictures": "\n".join(figures(fit)),
            "Estimates": _estimates(fit),
            "To reproduce": preformatted(reproducing_call(fit)),
        }
    sections["Cautions"] = bullets(dict.fromkeys([*fit._problem.caveats(), *(message for message, _ in raised)]))
    return sections, importance


def document(title: str, lead: str, sections: dict[str, str]) -> str:
    """Empty sections are left out."""
    title, sections = escaped(title), {name: content for name, content in sections.items() if content}
    stack = ", ".join(f"{name} {version(name)}" for name in ("pymc", "nutpie", "arviz"))
    links = " ".join(f'<a href="#part{i}">{name}</a>' for i, name in enumerate(sections))
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{title}</title>\n<style>\n{files(__package__).joinpath('style.css').read_text()}</style>",
            f"<h1>{title}</h1>\n<nav>{links}</nav>\n{lead}",
            *(f'<h2 id="part{i}">{name}</h2>\n{content}' for i, (name, content) in enumerate(sections.items())),
            f"<footer>Written by bayesmtd {__version__}, with {stack}.</footer>\n</html>\n",
        ]
    )


def bullets(items: Collection[str]) -> str:
    return f"<ul>{''.join(f'<li>{escaped(item)}</li>' for item in items)}</ul>" if items else ""


def _verdict(fit: Fit, importance: list[pd.DataFrame], has_cautions: bool) -> str:
    failed = fit.check().query("not ok")["finding"].tolist()
    words = ["Take care: this model does not suit the data.", *failed] if failed else ["The model's checks passed."]
    words += selections_in_words(importance)
    words.append(
        "The sampler's checks passed." if fit.diagnostics.ok else "Take care: see Convergence before you use this fit."
    )
    words += ["There are cautions further down."] * has_cautions
    return (
        f'<div class="verdict{" doubtful" * bool(failed or not fit.diagnostics.ok)}">{paragraph(" ".join(words))}</div>'
    )


def _importance(tables: list[pd.DataFrame]) -> str:
    words = (
        "Inclusion is the probability of any effect at all, where no effect anywhere had probability 2/3 before the "
        "data. The mean and its interval say how large the effect is, if there is one."
    )
    return paragraph(words) + "".join(
        markup.table(own[["inclusion", "mean", "lower", "upper"]], _MOST_ROWS) for own in tables
    )


def _data(fit: Fit) -> str:
    data, source = fit.data, f" from {fit.data.source}" if fit.data.source else ""
    responses = data.frame[list(data.columns)]
    if fit._problem.measure.kind == "pseudo":
        words = (
            f"{counted(len(data), 'site')}{source}. The pseudo-likelihood has the {fit.n_obs:,} with all neighbours."
        )
    elif data.pattern_order is None:
        start = "value serves" if fit.condition_on == 1 else f"{fit.condition_on} values serve"
        history = f" In each sequence, the first {start} only as history." if fit.condition_on else ""
        span = "" if data.times is None else " Times run from {} to {}.".format(*_ends(data.times))
        words = (
            f"{counted(len(data), 'time step')} in {counted(len(data.ids), 'sequence')}{source}, with "
            f"{counted(int(responses.isna().sum().sum()), 'missing value')}.{span} The likelihood has "
            f"{counted(fit.n_obs, 'observation')}.{history}"
        )
    else:
        words = f"{counted(fit.n_obs, 'observation')}{source}, as counts of patterns of order {data.pattern_order}."
    terms = fit._problem.terms
    scored = responses.iloc[terms.rows]
    if period := sources_of(fit.model).period:
        resultants = np.exp(2j * np.pi / period * scored.astype(float).iloc[terms.observations]).mean()
        moments = circular_moments(resultants.to_numpy(), period)
        table = pd.DataFrame(dict(zip(["circular mean", "circular sd"], moments, strict=True)), resultants.index)
    elif fit._problem.states is None:
        values = scored.astype(float).iloc[terms.observations]
        table = values.describe().T.drop(columns="count").rename(columns={"std": "sd"})
    else:
        counts = {name: pd.Series(terms.frequencies).groupby(own.to_numpy()).sum() for name, own in scored.items()}
        table = pd.DataFrame(counts).reindex(fit._problem.states).fillna(0).astype(int).rename_axis("state")
        table.columns = ["observations"] if len(counts) == 1 else table.columns
    return paragraph(words) + markup.table(table, _MOST_ROWS) + data_figure(fit)


def _ends(times: pd.Index) -> list[str]:
    return [str(time).removesuffix(" 00:00:00").removesuffix(".0") for time in times.dropna().sort_values()[[0, -1]]]


def _convergence(fit: Fit) -> str:
    checks, (chains, draws) = fit.diagnostics, fit._sample_shape
    first = paragraph(f"{counted(chains, 'chain')} of {counted(draws, 'draw')}. {str(checks).splitlines()[0]}")
    if checks.method == "exact":
        return first
    meaning = paragraph(
        "R-hat compares the chains, and should be at most 1.01. The effective sample size is the number of "
        "independent draws that would be as good, and should be 400 or more."
        + " A divergence is a step at which the sampler lost its way."
        * (checks.method == "nuts")
    )
    return first + bullets(checks.problems) + meaning


def _estimates(fit: Fit) -> str:
    summary = fit.summary().dropna(axis="columns", how="all")
    table = summary[[name for name in _COLUMNS if name in summary]].rename(columns=_COLUMNS).rename_axis("parameter")
    shown = {label.partition("[")[0] for label in table.index}
    indices = [f"{name}[{', '.join(dims)}]" for name, dims in fit._problem.dims.items() if dims and name in shown]
    words = "With probability 95%, a parameter lies between lower and upper."
    words += " MAP is its most probable value." * ("MAP" in table)
    words += f" The indices are {'; '.join(indices)}." * bool(indices)
    parts = [paragraph(words), markup.table(table, _MOST_ROWS)]
    try:
        loo = fit.loo()
    except DataError as error:
        return "".join([*parts, paragraph(error)])
    words = (
        f"Predictive accuracy by leave-one-out cross-validation (elpd) is {loo.elpd:,.1f}, with a standard error of "
        f"{loo.se:,.1f} and {loo.p:.1f} effective parameters. Higher is better, among models of the same observations."
    )
    return "".join([*parts, paragraph(words)])
