"""`study`."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from riskd.cli import console, options
from riskd.errors import InputError

if TYPE_CHECKING:
    from riskd.config.settings import Config
    from riskd.market.files.options import ReadOptions
    from riskd.service.studies.inputs import Prices
    from riskd.service.studies.running import Bench

study = typer.Typer(no_args_is_help=True, help="Experiments on models, written as CSV files and a page.")

Files = Annotated[list[Path] | None, typer.Argument(metavar="[FILE]...", help="Prices. Default: those stored.")]
Assets = Annotated[list[str] | None, typer.Option("--asset", help="Only this symbol. May be repeated.")]
First = Annotated[date | None, options.date_option("--from", "The first day of P&L. Default: 1,000 before the last.")]
Last = Annotated[date | None, options.date_option("--to", "The last.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="For the results. Default: studies/NAME.")]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Of the random numbers.")]


class TrueCopula(StrEnum):
    GAUSSIAN = "gaussian"
    T = "t"
    CLAYTON = "clayton"


@study.command()
def misspecification(
    context: typer.Context,
    true_copula: Annotated[TrueCopula | None, typer.Option(help="Of the design. Default: gaussian.")] = None,
    nu: Annotated[float | None, typer.Option(min=2.1, max=500, help="Of its margins. Default: 3.")] = None,
    skew: Annotated[float | None, typer.Option(min=-0.95, max=0.95, help="Of its margins. Default: -0.5.")] = None,
    portfolio: Annotated[str | None, typer.Option(help="Take its stored fit for the truth, not the design.")] = None,
    length: Annotated[
        int | None, typer.Option(min=250, max=100_000, help="Days in a sample. Default: 500, or the fit's window.")
    ] = None,
    replications: Annotated[int, typer.Option(min=1, max=100_000, help="Samples.")] = 200,
    seed: Seed = 0,
    out: Out = None,
    workers: options.Workers = None,
) -> None:
    """The bias of parameters and VaR when right and wrong models are fitted to samples from a known one."""
    if portfolio is not None and (true_copula, nu, skew) != (None, None, None):
        raise InputError(
            "--true-copula, --nu and --skew set a design, and --portfolio replaces it. Give one or the other."
        )

    from riskd.service.studies import inputs, running
    from riskd.studies.misspecification import Experiment
    from riskd.studies.truth import fantazzini

    config = _configuration(context, needed=portfolio is not None)
    if config and portfolio is not None:
        truth, official = inputs.stored_truth(config, *config.select([portfolio]))
    else:
        truth, official = fantazzini(str(true_copula or "gaussian"), nu or 3.0, -0.5 if skew is None else skew), None
    days = length or (len(truth.window.returns) if official else 500)
    experiment = Experiment(truth, days, replications, seed, today=official is not None)
    with _bench("misspecification", "samples", config, out, workers) as bench:
        written = running.run_misspecification(bench, experiment, portfolio, official)
    print(*written, sep="\n")


@study.command()
def sorts(
    context: typer.Context,
    index: Annotated[str, typer.Option(metavar="SYMBOL", help="The market. Every other symbol is a stock.")],
    files: Files = None,
    capitalisations: Annotated[Path | None, typer.Option(metavar="FILE", help="Weigh by these, not equally.")] = None,
    assets: Assets = None,
    models: options.Models = None,
    first: First = None,
    last: Last = None,
    seed: Seed = 0,
    out: Out = None,
    workers: options.Workers = None,
    date_order: options.DateOrder = None,
    sheet: options.Sheet = None,
    column: options.Column = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
) -> None:
    """Yearly quintiles on beta, coskewness and cokurtosis, with backtests of high minus low, long and short."""
    from riskd.service.studies import inputs, running

    given = options.read_options(date_order=date_order, decimal=decimal, encoding=encoding, sheet=sheet, column=column)
    config = _configuration(context, needed=not files)
    specs = running.models_named(config, models or ())
    prices = _prices(config, files, given, [index, *assets] if assets else [])
    sizes = inputs.capitalisations(capitalisations, given, prices.history.symbols) if capitalisations else None
    with _bench("sorts", "tasks", config, out, workers) as bench:
        written = running.run_sorts(bench, running.Backtesting(prices, specs, first, last, seed), index, sizes)
    print(*written, sep="\n")


@study.command()
def weights(
    context: typer.Context,
    files: Files = None,
    portfolio: Annotated[str | None, typer.Option(help="Take its holdings, currency and models.")] = None,
    assets: Assets = None,
    models: options.Models = None,
    draws: Annotated[int, typer.Option(min=1, max=10_000, help="Random portfolios, beside the equal one.")] = 100,
    min_weight: Annotated[float, typer.Option(min=0, max=0.5, help="The least weight of any asset.")] = 0.0,
    first: First = None,
    last: Last = None,
    seed: Seed = 0,
    out: Out = None,
    workers: options.Workers = None,
    date_order: options.DateOrder = None,
    sheet: options.Sheet = None,
    column: options.Column = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
) -> None:
    """Each model's relative exceedance error, over many random portfolios of the same assets."""
    if files and portfolio is not None:
        raise InputError("--portfolio takes its prices from the database. Leave out either it or the files.")

    from riskd.service.studies import inputs, running

    given = options.read_options(date_order=date_order, decimal=decimal, encoding=encoding, sheet=sheet, column=column)
    config = _configuration(context, needed=not files)
    if config and portfolio is not None:
        (own,) = config.select([portfolio]).values()
        specs, prices = (
            running.models_named(config, models or own.models),
            inputs.of_portfolio(config, portfolio, assets or ()),
        )
    else:
        specs, prices = running.models_named(config, models or ()), _prices(config, files, given, assets or [])
    with _bench("weights", "tasks", config, out, workers) as bench:
        written = running.run_weights(bench, running.Backtesting(prices, specs, first, last, seed), draws, min_weight)
    print(*written, sep="\n")


def _configuration(context: typer.Context, *, needed: bool) -> "Config | None":
    """One that exists lends its models, its files' settings and its workers."""
    if context.obj.exists():
        return options.configuration(context)
    if needed:
        raise InputError(
            f"{context.obj} does not exist, so nothing is stored. Pass --config, or study a price file or the design."
        )
    return None


def _prices(config: "Config | None", files: list[Path] | None, given: "ReadOptions", wanted: list[str]) -> "Prices":
    from riskd.service.studies import inputs

    if config and not files:
        return inputs.from_workspace(config, wanted)
    return inputs.from_files(config, files or (), given, wanted)


@contextmanager
def _bench(name: str, unit: str, config: "Config | None", out: Path | None, workers: int | None) -> "Iterator[Bench]":
    from riskd.service.studies.running import Bench

    compute = config.compute if config and not workers else options.local_workers(workers or 1)
    with console.progress(unit) as progress:
        yield Bench(name, out or Path("studies", name), compute, progress)
