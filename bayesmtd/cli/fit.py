"""``bayesmtd fit``."""

import dataclasses
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from bayesmtd.cli import flags
from bayesmtd.cli.model_flags import add_model_flags, chosen_model
from bayesmtd.cli.output import as_text, in_flags, print_json, records
from bayesmtd.errors import DataError, counted, warn
from bayesmtd.results.estimate import Estimate
from bayesmtd.results.fit import Fit
from bayesmtd.results.paths import checked_target

SUMMARY = "Fit one model to a file, and print its parameters."
_FORMATS = {"ess_bulk": ".0f", "ess_tail": ".0f", "r_hat": ".3f"}


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_data_flags(parser)
    add_model_flags(parser)
    text = "the posterior, its mode, or the maximum of the likelihood (default: nuts)"
    parser.add_argument("--method", choices=("nuts", "map", "mle"), default="nuts", help=text)
    parser.add_argument("--save", metavar="PATH", help="write the fit to a netCDF file, which bayesmtd.load opens")
    flags.add_json_flag(parser)
    flags.add_sampling_flags(parser)


def run(arguments: Namespace) -> None:
    model = chosen_model(arguments)
    if arguments.save is not None:
        _check_save(arguments)
    data = flags.read_data(arguments)
    if arguments.method != "nuts":
        options = {"condition_on": arguments.condition_on, "progressbar": arguments.progressbar}
        _print_estimate(getattr(model, arguments.method)(data, **options), arguments.json)
        return
    fit = model.fit(data, **flags.sampling_options(arguments))
    if arguments.save is not None:
        fit.save(arguments.save)
    _print_fit(fit, arguments.json)


def _check_save(arguments: Namespace) -> None:
    """Before sampling, so that no fit is made only to be lost."""
    if arguments.method != "nuts":
        raise DataError(f"--save stores posterior draws, and --method {arguments.method} makes none. Use --json.")
    target, source = checked_target(arguments.save), Path(arguments.file).expanduser()
    if target.exists() and source.exists() and target.samefile(source):
        raise DataError(f"--save {arguments.save} would overwrite the data. Name another file.")


def _figures(estimate: Estimate) -> dict[str, Any]:
    return {name: getattr(estimate, name) for name in ("loglik", "n_obs", "n_params", "aic", "bic", "converged")}


def _figures_text(estimate: Estimate) -> str:
    where = "maximum of the likelihood" if estimate.method == "mle" else "posterior mode"
    return (
        f"At the {where}: log-likelihood {estimate.loglik:.3f}, {counted(estimate.n_params, 'parameter')}, "
        f"AIC {estimate.aic:.1f}, BIC {estimate.bic:.1f}."
    )


def _print_estimate(estimate: Estimate, as_json: bool) -> None:
    label, table = estimate.model.label, estimate.summary()
    if as_json:
        print_json({"model": label, "method": estimate.method, **_figures(estimate), "summary": records(table, "name")})
    else:
        print(f"{label} on {counted(estimate.n_obs, 'observation')}\n{_figures_text(estimate)}\n\n{as_text(table)}")


def _print_fit(fit: Fit, as_json: bool) -> None:
    table = fit.summary()
    try:
        result = fit.loo()
        loo = {"elpd": result.elpd, "se": result.se, "p": result.p, "warning": result.warning}
    except DataError as error:
        warn(str(error))
        loo = None
    if as_json:
        head = {"model": fit.model.label, "method": "nuts", **_figures(fit.mle), "loo": loo}
        print_json(head | {"diagnostics": dataclasses.asdict(fit.diagnostics), "summary": records(table, "name")})
        return
    print(f"{fit.model}\n\n{in_flags(repr(fit))}\n{_figures_text(fit.mle)}")
    if loo:
        print(f"LOO: elpd {loo['elpd']:.1f}, standard error {loo['se']:.1f}, {loo['p']:.1f} effective parameters.")
    print(f"\n{as_text(table.drop(columns=['mcse_mean', 'mcse_sd'], errors='ignore'), _FORMATS)}")
