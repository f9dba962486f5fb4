"""Storing the prices that a file or a feed delivered."""

from collections.abc import Mapping

from riskd.config.settings import Config
from riskd.market.files.prices import PriceFile
from riskd.service.previews import summary
from riskd.service.run import Run
from riskd.store import prices


def origin(config: Config, source: str, sha256: bytes, options: Mapping[str, str]) -> prices.Origin:
    """`source` is shown to analysts, and `options` are stored: neither may hold a secret."""
    return prices.Origin(source, sha256, options)


def store(run: Run, origin: prices.Origin, file: PriceFile) -> str:
    """In one transaction. Returns a line about what was stored."""
    with run.engine.begin() as connection:
        changes = prices.store(connection, origin, file.prices, run.id)
    line = f"{origin.source}: {summary(file)}; {changes.added:,} new, {changes.corrected:,} corrected"
    if changes.outdated:
        line += f", {changes.outdated:,} ignored because another file has corrected them since"
    return line
