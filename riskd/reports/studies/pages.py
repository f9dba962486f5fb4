"""Each study's files, by name. The page comes last."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from riskd.arrays import Array
from riskd.market.history import History
from riskd.models.spec import ModelSpec
from riskd.reports.descriptions import NAMES
from riskd.reports.formats import Money
from riskd.reports.rendering import render_study
from riskd.reports.studies import charts, tables
from riskd.spreadsheets import csv_bytes
from riskd.store.model_days import ModelDay
from riskd.studies.misspecification import QUANTILES, Experiment, Finding
from riskd.studies.quintiles import Quintiles
from riskd.studies.sorts import Tested
from riskd.studies.weights import Coverage

SHOWN_PARAMETERS = 30  # In each table.


@dataclass(frozen=True)
class Setting:
    """Of a backtest."""

    source: str
    doubts: Sequence[str]
    models: Mapping[str, ModelSpec]
    seed: int


def misspecification(
    experiment: Experiment, findings: Sequence[Finding], portfolio: str | None, official: ModelDay | None
) -> dict[str, bytes]:
    fitted, true = [own for own in findings if own.var], next(own for own in findings if own.is_true)
    # A margin's estimates are the same under every copula.
    kinds = dict.fromkeys(own.margins for own in fitted)
    by_margins = [max((own for own in fitted if own.margins == kind), key=lambda own: own.fits) for kind in kinds]
    known = {name: own.parameters[name].true for own in by_margins for name in own.of_margins}
    context = {
        "experiment": experiment,
        "findings": findings,
        "fitted": fitted,
        "true_model": true,
        "portfolio": portfolio,
        "official": official,
        "money": Money.for_value(official.valuation.yardstick) if official else None,
        "quantiles": QUANTILES,
        "names": NAMES,
        "model_name": charts.model_name,
        "by_margins": by_margins,
        "margin_truths": sorted(known.items(), key=lambda pair: pair[0].rpartition(":")[0])[:SHOWN_PARAMETERS],
        "most": SHOWN_PARAMETERS,
    }
    pictures = {"bias": charts.var_bias(fitted), "errors": charts.var_errors(fitted)}
    return {
        "parameters.csv": csv_bytes(tables.biases(findings, "parameter")),
        "var.csv": csv_bytes(tables.biases(findings, "quantile")),
        "failures.csv": csv_bytes(tables.failures(findings)),
        "misspecification.html": render_study("misspecification", "Misspecification", context, pictures),
    }


def sorts(
    setting: Setting, quintiles: Quintiles, tested: Sequence[Tested], index: str, *, weighted: bool
) -> dict[str, bytes]:
    context = {"setting": setting, "quintiles": quintiles, "tested": tested, "index": index, "weighted": weighted}
    pictures = {"legs": charts.legs(quintiles), "rates": charts.exception_rates(tested)}
    return {
        "legs.csv": csv_bytes(tables.legs(quintiles)),
        "members.csv": csv_bytes(tables.members(quintiles)),
        "backtests.csv": csv_bytes(tables.backtests(tested)),
        "sorts.html": render_study("sorts", "Sorted portfolios", context, pictures),
    }


def weights(
    setting: Setting, history: History, rows: range, drawn: Array, least: float, found: Sequence[Coverage]
) -> dict[str, bytes]:
    days = history.day(rows.start + 1), history.day(rows.stop)
    context = {"setting": setting, "symbols": history.symbols, "days": days, "least": least, "found": found}
    return {
        "summary.csv": csv_bytes(tables.summary(found)),
        "exceedances.csv": csv_bytes(tables.exceedances(found)),
        "weights.csv": csv_bytes(tables.weights(history.symbols, drawn)),
        "weights.html": render_study("weights", "Random weights", context, {"errors": charts.exceedance_errors(found)}),
    }
