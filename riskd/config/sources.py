"""Where prices and actual P&L come from."""

from pydantic import Field

from riskd.market.files.options import ReadOptions, TextOptions


class Source(ReadOptions):
    path: str = Field(min_length=1)


class PnlFile(TextOptions):
    path: str = Field(min_length=1)
