"""Diagnostics of a book's largest positions, on the official model's window."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import combinations

import numpy as np

from riskd.arrays import Array, Dates
from riskd.models.base import Component
from riskd.models.combinations import EMPIRICAL, FILTER, RULES
from riskd.models.copulas.base import TailDependence
from riskd.models.correlation import IDENTICAL, Pairwise
from riskd.models.dynamics.base import FirstStage, Scores
from riskd.models.dynamics.estimation import fit_copula, look_ahead
from riskd.models.margins import sensitivity
from riskd.models.margins.estimation import fit_margins
from riskd.models.margins.paths import Margins
from riskd.models.registry import COPULAS, INNOVATIONS
from riskd.models.spec import ModelSpec
from riskd.models.window import Window
from riskd.validation import dependence_diagnostics as dependence
from riskd.validation.margin_diagnostics import diagnose_margin
from riskd.validation.record import Result

MOST_MARGINS = 5
MOST_PAIRED = 3  # Which make three pairs.
FEWEST_PAIR_DAYS = 100


@dataclass(frozen=True)
class MarginDiagnostics:
    symbol: str
    family: str
    results: Mapping[str, Result]

    def best(self, criterion: str) -> str | None:
        """The innovations with the lowest aic or bic."""
        values = ((self.results[f"{criterion}_{family}"].statistic, family) for family in INNOVATIONS)
        return min(((value, family) for value, family in values if value is not None), default=(0.0, None))[1]


@dataclass(frozen=True)
class RankedCopula:
    name: str
    fitted: Component
    tails: TailDependence


@dataclass(frozen=True)
class PairDiagnostics:
    symbols: tuple[str, ...]
    dates: Dates
    known_break: date
    copulas: Sequence[RankedCopula]  # Constant, and best first by BIC.
    quantile_dependence: dependence.QuantileDependence
    rolling_correlation: Array  # Ending on the last dates.
    results: Mapping[str, Result]

    @property
    def name(self) -> str:
        return " and ".join(self.symbols)


@dataclass(frozen=True)
class Diagnostics:
    spec: ModelSpec
    margins: Sequence[MarginDiagnostics]
    pairs: Sequence[PairDiagnostics]
    skipped: Sequence[str]  # Sentences.

    def rows(self) -> Iterator[tuple[str, Result]]:
        """Every figure, with the symbol or the pair that it is about."""
        yield from ((margin.symbol, result) for margin in self.margins for result in margin.results.values())
        for pair in self.pairs:
            found, bands = list(pair.results.values()), pair.quantile_dependence
            for copula in pair.copulas:
                figures = {"loglik": copula.fitted.loglik, "aic": copula.fitted.aic, "bic": copula.fitted.bic}
                figures |= {f"tail_dependence_{side}": value for side, value in vars(copula.tails).items()}
                found += [Result(f"{name}_{copula.name}", value) for name, value in figures.items()]
            for q, value, low, high in zip(bands.quantiles, bands.estimate, bands.low, bands.high, strict=True):
                found.append(
                    Result(f"quantile_dependence_{q:g}", float(value), note=f"90% band {low:.3f} to {high:.3f}")
                )
            yield from ((pair.name, result) for result in found)


def margin_spec(official: ModelSpec) -> ModelSpec:
    """The official model's margins, or the default ones if it has none. They are parametric, and stand alone."""
    if "mean" not in RULES[official.method].uses:
        return ModelSpec()
    own = {name: getattr(official, name) for name in (*FILTER, "innovations", "window")}
    changes = {"mean": "ar"} if official.mean == "var" else {}
    return ModelSpec(**own | changes | ({"innovations": "skewt"} if official.innovations == EMPIRICAL else {}))


def diagnose(spec: ModelSpec, window: Window, dates: Dates, known_break: date | None) -> Diagnostics:
    """`dates` are those of the window's rows. Without a known date, the break is tested in the middle."""
    margins, fitted, skipped = [], {}, []
    for asset in np.argsort(-window.sizes, kind="stable")[:MOST_MARGINS].tolist():
        own, symbol = _only(window, [asset]), window.symbols[asset]
        margin = fit_margins(spec, own, None)[0].component
        if symbol in window.stand_ins:
            skipped.append(f"{symbol} is left out: it has too few returns.")
            continue
        if margin.fallback:
            skipped.append(f"{symbol} is left out: {margin.fallback.rpartition(';')[0]}.")
            continue
        fitted[asset] = margin
        margins.append(
            MarginDiagnostics(symbol, margin.family, {r.test: r for r in diagnose_margin(spec, own, margin)})
        )
    pairs = []
    for assets in combinations(list(fitted)[:MOST_PAIRED], 2):
        both = Margins.filtered(spec, [fitted[asset] for asset in assets], _only(window, assets))
        days, names = both.window.synchronous.all(axis=1), " and ".join(both.window.symbols)
        if days.sum() < FEWEST_PAIR_DAYS:
            skipped.append(f"{names} share under {FEWEST_PAIR_DAYS} days.")
        elif abs(Pairwise.of(both.residuals[days]).matrix[0, 1]) > IDENTICAL:
            skipped.append(f"{names} move as one.")
        else:
            scores = Scores(both.window.symbols, both.normal_scores()[days])
            pairs.append(_pair(both.residuals[days], scores, dates[days], known_break))
    return Diagnostics(spec, margins, pairs, skipped)


def _only(window: Window, assets: Sequence[int]) -> Window:
    symbols, columns = tuple(window.symbols[asset] for asset in assets), list(assets)
    return replace(window, symbols=symbols, returns=window.returns[:, columns], exposures=window.exposures[columns])


def _pair(residuals: Array, scores: Scores, dates: Dates, known_break: date | None) -> PairDiagnostics:
    known_break = known_break or dates[len(dates) // 2].item()
    stability = dependence.stability_tests(residuals, int(np.searchsorted(dates, np.datetime64(known_break))))
    results = [*dependence.asymmetry_tests(residuals), *dependence.tail_dependence(residuals), *stability]
    known, copulas = FirstStage([sensitivity.none] * 2, np.isfinite(scores.values)), []
    for name in COPULAS:
        fitted = fit_copula(ModelSpec(copula=name, dynamics="static"), scores, known, dates[-1].item(), None)
        if fitted.converged:
            copulas.append(RankedCopula(name, fitted, look_ahead(fitted, scores).copula(0).tail_dependence()))
    return PairDiagnostics(
        symbols=scores.symbols,
        dates=dates,
        known_break=known_break,
        copulas=sorted(copulas, key=lambda copula: copula.fitted.bic or 0.0),
        quantile_dependence=dependence.quantile_dependence(residuals),
        rolling_correlation=dependence.rolling_rank_correlation(residuals),
        results={result.test: result for result in results},
    )
