"""``bayesmtd fit``."""

import dataclasses
from argparse import ArgumentParser, Namespace
from typing import Any

from bayesmtd.cli import flags
from bayesmtd.cli.model_flags import add_model_flags, chosen_model
from bayesmtd.cli.output import as_text, in_flags, print_json, records
from bayesmtd.errors import DataError, counted, warn
from bayesmtd.results.estimate import Estimate, describe_settings, estimate
from bayesmtd.results.findings import importance_of, selections_in_words
from bayesmtd.results.fit import Fit

SUMMARY = "Fit one model to a file, and print its parameters."
_FORMATS = {"ess_bulk": ".0f", "ess_tail": ".0f", "r_hat": ".3f"}


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_data_flags(parser)
    add_model_flags(parser)
    flags.add_method_flag(parser)
    parser.add_argument("--save", metavar="PATH", help="write the fit to a netCDF file, which bayesmtd.load opens")
    parser.add_argument("--segments", action="store_true", help="also print the runs of the most probable component")
    flags.add_json_flag(parser)
    flags.add_sampling_flags(parser)


def run(arguments: Namespace) -> None:
    model = chosen_model(arguments)
    if arguments.save is not None:
        _check_save(arguments)
    fit = flags.fit_by_method(model, flags.read_data(arguments, model), arguments)
    if isinstance(fit, Fit) and arguments.save is not None:
        try:
            fit.save(arguments.save)
        except OSError:
            _print_results(fit, arguments)  # They are all that remains of the fit.
            raise
    _print_results(fit, arguments)


def _print_results(fit: Fit | Estimate, arguments: Namespace) -> None:
    runs = fit.segments() if arguments.segments else None
    segments = {} if runs is None else {"segments": runs.to_dict("records")}
    if isinstance(fit, Estimate):
        _print_estimate(fit, arguments.json, segments)
    else:
        _print_fit(fit, arguments.json, segments)
    if runs is not None and not arguments.json:
        print(f"\n{as_text(runs.astype({name: str for name in runs if name != 'probability'}))}")


def _check_save(arguments: Namespace) -> None:
    """Before sampling, so that no fit is made only to be lost."""
    if arguments.method != "nuts":
        raise DataError(f"--save stores posterior draws, and --method {arguments.method} makes none. Use --json.")
    flags.check_output(arguments, "save")


def _figures(estimate: Estimate) -> dict[str, Any]:
    names = ("loglik", "n_obs", "n_params", "aic", "bic", "dimension", "aic_full", "bic_full", "converged")
    figures = {name: getattr(estimate, name) for name in names}
    test = estimate.goodness_of_fit
    return figures if test is None else figures | {"goodness_of_fit": dataclasses.asdict(test)}


def _figures_text(estimate: Estimate) -> str:
    text = (
        f"{estimate._kind.capitalize()}: log-likelihood {estimate.loglik:.3f}, "
        f"dimension {estimate.dimension:,}, full AIC {estimate.aic_full:.1f}, full BIC {estimate.bic_full:.1f}."
    )
    if estimate.n_params != estimate.dimension:
        text += (
            f"\nWithout those estimated as zero: {counted(estimate.n_params, 'parameter')}, AIC {estimate.aic:.1f}, "
            f"BIC {estimate.bic:.1f}."
        )
    if (test := estimate.goodness_of_fit) and not test.dof:
        text += "\nThe model has as many parameters as the table of counts, so there is no test of fit."
    elif test:
        text += (
            f"\nTest of fit: chi-squared {test.statistic:.2f} on {test.dof} degrees of freedom, p = {test.p_value:.3g}."
        )
    return text


def _print_estimate(estimate: Estimate, as_json: bool, segments: dict[str, Any]) -> None:
    label, table = estimate.model.label, estimate.summary()
    if as_json:
        print_json(
            {"model": label, "method": estimate.method, **_figures(estimate), "summary": records(table, "name")}
            | segments
        )
    else:
        print(f"{label} on {counted(estimate.n_obs, 'observation')}")
        print(describe_settings(estimate._problem) + _figures_text(estimate))
        print(f"\n{as_text(table, in_units=estimate._problem.states is None)}")


def _print_fit(fit: Fit, as_json: bool, segments: dict[str, Any]) -> None:
    table = fit.summary()
    try:
        result = fit.loo()
        loo = {"elpd": result.elpd, "se": result.se, "p": result.p, "warning": result.warning}
    except DataError as error:
        warn(str(error))
        loo = None
    maximum = estimate(fit.model, fit._problem, fit._problem.methods[0], fit._progressbar, for_table=True)
    importance = importance_of(fit)
    if as_json:
        head = {"model": fit.model.label, "method": "nuts", **_figures(maximum), "loo": loo}
        head["checks"] = records(fit.check(), "check")
        if fit._problem.parameters.has_lag_weights:
            importance["lag_importance"] = fit.lag_importance()
        for name, own in importance.items():
            key = "lag" if name == "lag_importance" else "source"
            head[name] = records(own.reset_index().set_index(key), key)
        print_json(
            head | {"diagnostics": dataclasses.asdict(fit.diagnostics), "summary": records(table, "name")} | segments
        )
        return
    print(f"{fit.model}\n\n{in_flags(repr(fit))}\n{_figures_text(maximum)}")
    if loo:
        print(f"LOO: elpd {loo['elpd']:.1f}, standard error {loo['se']:.1f}, {loo['p']:.1f} effective parameters.")
    shown = table.drop(columns=["mcse_mean", "mcse_sd"], errors="ignore")
    print(f"\n{as_text(shown, _FORMATS, in_units=fit._problem.states is None)}")
    print("", *map(in_flags, fit.check()["finding"]), sep="\n")
    for sentence in selections_in_words(importance.values()):
        print(sentence)
