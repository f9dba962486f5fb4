"""`[database]` and `[monitoring]`."""

from pydantic import Field

from riskd.config.sections import Section


class DatabaseSettings(Section):
    url: str | None = Field(default=None, repr=False)
    patience_seconds: float = Field(default=300, ge=0, le=86_400)


class Monitoring(Section):
    host: str = Field("127.0.0.1", min_length=1)
    port: int = Field(9464, ge=1, le=65535)
