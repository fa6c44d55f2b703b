"""The report of an exploration: its findings and candidates, and then the report of its best fit."""

import os
from pathlib import Path
from typing import Any

from bayesmtd import markup, plots
from bayesmtd.markup import paragraph
from bayesmtd.report.page import bullets, document, sections_of
from bayesmtd.report.pictures import rendered
from bayesmtd.results.paths import checked_target, write_file

_LEGEND = (
    "elpd_diff is the gap to the best model in log score, by leave-one-out cross-validation, and dse its standard "
    "error. weight is the model's share of the stacked forecast."
)


def write_exploration(found: Any, columns: list[str], path: str | os.PathLike[str]) -> Path:
    """``found`` is an `Exploration`."""
    checked_target(path)
    fit = found.best
    shown = found.table[columns].astype({"failed_checks": object}).fillna({"failed_checks": "not fitted"})
    picture = rendered(fit, [(lambda _: plots.comparison(found.table), "A bar that reaches zero marks no clear loss.")])
    of_best, _ = sections_of(fit, with_importance=False)
    lags = paragraph("The probability that each lag has any effect. The prior gives 2 to 1 that no lag has one.")
    sections = {
        "To repeat the best fit": of_best.pop("To reproduce"),
        "Candidates": markup.table(shown, len(shown)) + paragraph(_LEGEND) + "".join(picture),
        "Lags": lags + markup.table(found.inclusion.to_frame(), len(found.inclusion)) if len(found.inclusion) else "",
        "Data": of_best.pop("Data"),
        "The best model": of_best.pop("Model and priors"),
        **of_best,
    }
    doubts = f"<p><b>What to distrust</b></p>{bullets(found.doubts)}" * bool(found.doubts)
    is_doubtful = not (fit.diagnostics.ok and fit.check()["ok"].drop("dependence", errors="ignore").all())
    lead = f'<div class="verdict{" doubtful" * is_doubtful}">{"".join(map(paragraph, found.findings))}{doubts}</div>'
    write_file(path, document(f"Exploring {fit.data.columns[0]}", lead, sections).encode())
    return Path(path)
