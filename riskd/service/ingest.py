"""Loading price files, each in a transaction of its own."""

import glob
import hashlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from riskd.config.settings import Config, Source
from riskd.errors import InputError, listing
from riskd.market.options import ReadOptions
from riskd.market.prices import PriceFile, read_prices
from riskd.reports.formats import count
from riskd.service.run import Run
from riskd.store import prices


def ingest_sources(run: Run) -> Iterator[str]:
    """Load every configured file, and yield a line about each one that had changed."""
    seen: set[Path] = set()
    for source in run.config.sources:
        paths: list[Path] = []
        with run.isolated():
            paths = files_of(run.config, source)
        for path in (path for path in paths if path not in seen):
            seen.add(path)
            if line := ingest_file(run, path, source):
                yield line


def ingest_file(run: Run, path: Path, options: ReadOptions) -> str | None:
    """A line about what was stored; None if the file is as it was last time, or was refused."""
    with run.isolated():
        told = options.model_dump(include=set(ReadOptions.model_fields), exclude_none=True)
        origin = prices.Origin(_source_name(run.config, path), _sha256(path), told)
        with run.engine.begin() as connection:
            if prices.already_loaded(connection, origin):
                return None
        file = read_prices(path, options)
        with run.engine.begin() as connection:
            changes = prices.store(connection, origin, file.prices, run.id)
        line = f"{origin.source}: {summary(file)}; {changes.added:,} new, {changes.corrected:,} corrected"
        if changes.outdated:
            line += f", {changes.outdated:,} ignored because another file has corrected them since"
        return line
    return None


def files_of(config: Config, source: Source) -> list[Path]:
    """In order of name, so that of two dated files the later one has the last word."""
    pattern = Path(source.path).expanduser()
    if (config.folder / pattern).is_file():
        return [config.folder / pattern]
    # Path.glob would take hidden files, such as an upload in progress.
    names = glob.glob(str(pattern), root_dir=config.folder, recursive=True)  # noqa: PTH207
    if found := sorted(path for name in names if (path := config.folder / name).is_file()):
        return found
    raise InputError(
        f"{config.path}: the source {source.path!r} matches no file. "
        'Put prices there, or correct its `path`, as in "prices/*.csv".'
    )


def with_options(config: Config, paths: Iterable[Path], given: ReadOptions) -> Iterator[tuple[Path, ReadOptions]]:
    """Each file with the settings of the first source that covers it, and those on the command line on top."""
    covering: dict[Path, Source] = {}
    for source in config.sources:
        with suppress(InputError):
            for path in files_of(config, source):
                covering.setdefault(path.resolve(), source)
    for path in paths:
        base = covering.get(path.resolve(), given)
        yield path, base.model_copy(update=given.model_dump(exclude_none=True))


def summary(file: PriceFile) -> str:
    symbols, days = (sorted(set(part)) for part in zip(*file.prices, strict=True))
    how = "; ".join([file.layout, *file.notes])
    return f"{count(len(file.prices), 'price')} of {listing(symbols)} from {days[0]} to {days[-1]} ({how})"


def preview(file: PriceFile) -> str:
    """The summary, and each series' first and last price, to check against the file."""
    series: dict[str, list[str]] = {}
    for (symbol, day), price in sorted(file.prices.items()):
        series.setdefault(symbol, []).append(f"{price!r} on {day}")
    lines = [f"  {symbol}: {count(len(s), 'price')}, from {s[0]} to {s[-1]}" for symbol, s in series.items()]
    return "\n".join([summary(file), *lines])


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
