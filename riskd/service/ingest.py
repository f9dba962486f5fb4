"""Loading the configured sources, and files of prices and of actual P&L, each in a transaction of its own."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path

from riskd.config.settings import Config
from riskd.config.sources import PnlFile, Source
from riskd.errors import InputError, RiskdError
from riskd.market.files.options import ReadOptions
from riskd.market.files.pnl import read_pnl
from riskd.market.files.prices import read_prices
from riskd.service import feeds, intake
from riskd.service.desk import portfolio_lock
from riskd.service.holdings import read_listed
from riskd.service.paths import files_of
from riskd.service.previews import pnl_summary, positions_summary, preview
from riskd.service.review import review
from riskd.service.run import Run
from riskd.store import actuals, prices, valuations


def ingest_sources(run: Run, since: date | None = None) -> Iterator[str]:
    """Load every source, and yield a line about each file or reply with news. Feeds go back at least to `since`."""
    seen: set[Path] = set()
    for source in run.config.sources:
        if source.path is None:
            yield from feeds.ingest_feed(run, source, since)
            continue
        paths: list[Path] = []
        with run.isolated():
            paths = _files(run.config, source)
        for path in (path for path in paths if path not in seen):
            seen.add(path)
            if line := _ingest_file(run, path, source):
                yield line
    review(run)
    for name, portfolio in run.config.portfolios.items():
        if portfolio.actual_pnl and (line := _ingest_pnl(run, name, portfolio.actual_pnl)):
            yield line


def preview_sources(config: Config, since: date | None, fail: Callable[[Exception], None]) -> Iterator[str]:
    """What `ingest_sources` would understand. `fail` is told of each source that cannot be read."""

    @contextmanager
    def isolated() -> Iterator[None]:
        try:
            yield
        except RiskdError as error:
            fail(error)

    for source in config.sources:
        if source.path is None:
            yield from feeds.preview_feed(config, source, since, fail)
            continue
        with isolated():
            for path, options in with_options(config, _files(config, source), ReadOptions()):
                with isolated():
                    yield preview_file(path, options)
    for name, portfolio in config.portfolios.items():
        if portfolio.positions:
            with isolated():
                yield positions_summary(name, read_listed(config, name, portfolio.positions))
        if portfolio.actual_pnl:
            with isolated():
                yield pnl_summary(name, read_actual(config, name, portfolio.actual_pnl))


def preview_file(path: Path, options: ReadOptions) -> str:
    return f"{path}: {preview(read_prices(path, options))}"


def read_actual(config: Config, portfolio: str, source: PnlFile) -> dict[date, float]:
    """From every file that the path matches. A later file has the last word."""
    files = files_of(config, source.path, f"portfolios.{portfolio}.actual_pnl")
    return {day: amount for path in files for day, amount in read_pnl(path, portfolio, source).items()}


def _ingest_pnl(run: Run, portfolio: str, source: PnlFile) -> str | None:
    with run.isolated():
        amounts = read_actual(run.config, portfolio, source)
        with portfolio_lock(run, portfolio), run.engine.begin() as connection:
            valuations.register(connection, portfolio)
            changed = actuals.store(connection, portfolio, amounts, run.id)
        return f"{pnl_summary(portfolio, amounts)}; {len(changed):,} new or corrected" if changed else None
    return None


def ingest_files(run: Run, paths: Iterable[Path], given: ReadOptions) -> Iterator[str]:
    yield from filter(None, (_ingest_file(run, *named) for named in with_options(run.config, paths, given)))
    review(run)


def _ingest_file(run: Run, path: Path, options: ReadOptions) -> str | None:
    """A line about what was stored; None if the file is as it was last time, or was refused."""
    with run.isolated():
        told = options.model_dump(include=set(ReadOptions.model_fields), exclude_none=True)
        origin = intake.origin(run.config, _source_name(run.config, path), _sha256(path), told)
        with run.engine.begin() as connection:
            if prices.already_loaded(connection, origin):
                return None
        return intake.store(run, origin, read_prices(path, options))
    return None


def _files(config: Config, source: Source) -> list[Path]:
    return files_of(config, source.path, "sources") if source.path else []


def with_options(config: Config, paths: Iterable[Path], given: ReadOptions) -> Iterator[tuple[Path, ReadOptions]]:
    """Each file with the settings of the first source that covers it, and those on the command line on top."""
    covering: dict[Path, Source] = {}
    for source in config.sources:
        with suppress(InputError):
            for path in _files(config, source):
                covering.setdefault(path.resolve(), source)
    for path in paths:
        base = covering.get(path.resolve(), given)
        yield path, base.model_copy(update=given.model_dump(exclude_none=True))


def _source_name(config: Config, path: Path) -> str:
    """Relative inside the workspace, so that moving the workspace does not make its files new."""
    whole, folder = path.resolve(), config.folder.resolve()
    name = str(whole.relative_to(folder) if whole.is_relative_to(folder) else whole)
    return name.encode(errors="backslashreplace").decode()


def _sha256(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").digest()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from None
