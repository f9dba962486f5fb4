"""Each study, from its inputs to its files."""

import logging
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from riskd.config.compute import Compute
from riskd.config.settings import Config
from riskd.errors import InputError, RiskdError, suggestion
from riskd.files import write_whole
from riskd.market.history import History
from riskd.models.spec import BUILT_IN, ModelSpec, check_size
from riskd.reports.studies import pages
from riskd.service.executors import open_workers
from riskd.service.studies.inputs import Prices
from riskd.store.model_days import ModelDay
from riskd.studies import misspecification, quintiles, sorts, weights
from riskd.studies.backtesting import Fallbacks, scored_rows
from riskd.studies.misspecification import Experiment
from riskd.studies.spread import Result, Spread, Task

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Bench:
    """Where a study runs, and where its files go."""

    name: str
    out: Path
    compute: Compute
    progress: Callable[[str, int, int], None]

    @contextmanager
    def spread(self) -> Iterator[Spread]:
        """A folder that cannot be written is found before the work, not after."""
        with self._writing():
            self.out.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.out).close()
        with open_workers(self.compute) as workers:

            def reported(function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
                for done, result in enumerate(workers.map(function, tasks), start=1):
                    self.progress(self.name, done, len(tasks))
                    yield result

            yield reported

    def write(self, files: Mapping[str, bytes]) -> list[Path]:
        with self._writing():
            for name, content in files.items():
                write_whole(self.out / name, content)
        return [self.out / name for name in files]

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"Cannot write in {self.out} ({error.strerror}). Name another with --out.") from None


@dataclass(frozen=True)
class Backtesting:
    """What to backtest, and over which days of P&L."""

    prices: Prices
    models: Mapping[str, ModelSpec]
    first: date | None
    last: date | None
    seed: int

    def seeded(self, assets: int) -> dict[str, ModelSpec]:
        for name, spec in self.models.items():
            try:
                check_size(spec, assets)
            except ValueError as error:
                raise InputError(f"--model {name}: {error}") from None
        for doubt in self.prices.doubts:
            log.warning("%s", doubt)
        return {name: _seeded(spec, self.seed) for name, spec in self.models.items()}

    @property
    def setting(self) -> pages.Setting:
        return pages.Setting(self.prices.source, self.prices.doubts, self.models, self.seed)


def models_named(config: Config | None, names: Sequence[str]) -> dict[str, ModelSpec]:
    """The built-in ones if none is named."""
    known = config.models if config else BUILT_IN
    for name in (name for name in names if name not in known):
        more = "" if config else " Others are defined in a configuration: pass --config."
        raise InputError(f"--model: there is no model {name!r}. {suggestion(name, known)}{more}")
    return {name: known[name] for name in names or BUILT_IN}


def run_misspecification(
    bench: Bench, experiment: Experiment, portfolio: str | None, official: ModelDay | None
) -> list[Path]:
    log.info("Fitting %d models to each of %d samples.", len(experiment.models), experiment.replications)
    with bench.spread() as spread:
        findings = misspecification.study(experiment, spread)
    failures = [reason for finding in findings for reason in finding.failures.values()]
    if not any(finding.var for finding in findings):
        raise RiskdError(f"Every fit failed, the first thus: {failures[0]}. Try a greater --length.")
    if failures:
        log.warning("%d fits failed, and are in no figure. failures.csv lists them.", len(failures))
    return bench.write(pages.misspecification(experiment, findings, portfolio, official))


def run_sorts(bench: Bench, asked: Backtesting, index: str, capitalisations: History | None) -> list[Path]:
    universe = asked.prices.history
    if index not in universe.symbols:
        raise InputError(
            f"--index: there is no {index!r} in {asked.prices.source}. {suggestion(index, universe.symbols)}"
        )
    formed = quintiles.form(universe, index, capitalisations)
    if unweighted := max(formation.unweighted for formation in formed.formations):
        log.warning("Up to %d stocks a year have no recent capitalisation, and are left out.", unweighted)
    models = asked.seeded(2)
    log.info("Backtesting %d models on the legs of %d years.", len(models), len(formed.formations))
    with bench.spread() as spread:
        tested = sorts.study(models, formed, asked.first, asked.last, spread)
    _warn({f"{own.model} on {own.sort}": own.fallbacks for own in tested})
    return bench.write(pages.sorts(asked.setting, formed, tested, index, weighted=capitalisations is not None))


def run_weights(bench: Bench, asked: Backtesting, draws: int, least: float) -> list[Path]:
    history = asked.prices.history
    if (size := len(history.symbols)) < 2:
        raise InputError(f"Random weights need two assets or more, not {size}. Give more.")
    if not least * size < 1.0:
        raise InputError(f"--min-weight {least:g} leaves nothing to draw among {size} assets. Keep it under 1/{size}.")
    rows, models = scored_rows(history, asked.first, asked.last), asked.seeded(size)
    drawn = weights.random_weights(size, draws, least, asked.seed)
    log.info("Backtesting %d models on %d portfolios over %d days.", len(models), len(drawn), len(rows))
    with bench.spread() as spread:
        found = weights.study(models, history, rows, drawn, spread)
    _warn({own.model: own.fallbacks for own in found})
    return bench.write(pages.weights(asked.setting, history, rows, drawn, least, found))


def _seeded(spec: ModelSpec, seed: int) -> ModelSpec:
    """Added to the model's own, so that 0 draws the service's scenarios."""
    if spec.members:
        return replace(spec, members=tuple(replace(own, model=_seeded(own.model, seed)) for own in spec.members))
    return replace(spec, seed=(spec.seed + seed) % 2**63)


def _warn(fallbacks: Mapping[str, Fallbacks]) -> None:
    for name, own in fallbacks.items():
        if own.days:
            log.warning("%s fell back on %d days, first %s.", name, own.days, own.first)
