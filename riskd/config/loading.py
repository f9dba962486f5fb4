"""Reading riskd.toml, and turning what is wrong with it into one clear sentence."""

import codecs
import tomllib
from dataclasses import fields
from pathlib import Path

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from riskd.config.compute import Compute
from riskd.config.instruments import CalendarChanges, Instrument
from riskd.config.limits import LimitSettings, StressSettings
from riskd.config.operations import DatabaseSettings, Monitoring
from riskd.config.portfolios import Portfolio, PositionsFile
from riskd.config.publishing import Alerts, Mail, ReportSettings, SummarySettings, Validation
from riskd.config.schedule import Schedule
from riskd.config.settings import Config, Settings
from riskd.config.sources import SECRET_KEYS, PnlFile, Source
from riskd.errors import InputError, suggestion
from riskd.models.spec import ModelSpec

KEYS = {
    "database": list(DatabaseSettings.model_fields),
    "sources": list(Source.model_fields),
    "portfolios": list(Portfolio.model_fields),
    "models": [field.name for field in fields(ModelSpec)],
    "instruments": list(Instrument.model_fields),
    "rates": [],
    "calendars": list(CalendarChanges.model_fields),
    "stress": [field.alias or name for name, field in StressSettings.model_fields.items()],
    "report": list(ReportSettings.model_fields),
    "summary": list(SummarySettings.model_fields),
    "validation": list(Validation.model_fields),
    "schedule": list(Schedule.model_fields),
    "mail": list(Mail.model_fields),
    "alerts": list(Alerts.model_fields),
    "monitoring": list(Monitoring.model_fields),
    "compute": list(Compute.model_fields),
}
INNER_KEYS = {
    "actual_pnl": list(PnlFile.model_fields),
    "positions": list(PositionsFile.model_fields),
    "limits": list(LimitSettings.model_fields),
}
ADVICE = {("mail", "password"): "Secrets stay out of this file: set RISKD_SMTP_PASSWORD."}
UNKNOWN_KEY = ("extra_forbidden", "unexpected_keyword_argument")
EXPECTED = {
    "list_type": "should be a list, [...]",
    "tuple_type": "should be a list, [...]",
    "date_type": "should be a date without quotes, as in 2008-09-15",
    "dict_type": "should be a table",
    "model_type": "should be a table",
    "dataclass_type": "should be a table",
}


def load_config(path: Path) -> Config:
    try:
        content = path.read_bytes()
        utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        settings = Settings.model_validate(tomllib.loads(content.decode("utf-16" if utf16 else "utf-8-sig")))
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Create it with `riskd init`, or pass --config.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Pass the file with --config.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text. Save the file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}. Correct the TOML there.") from None
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error)}") from None
    return Config.model_construct(path=path.absolute(), **dict(settings))


def explain(error: ValidationError) -> str:
    """The first problem. An unknown key goes first, since a typo also causes a "missing" one."""
    detail = min(error.errors(), key=lambda detail: detail["type"] not in UNKNOWN_KEY)
    parts = [part for part in detail["loc"] if part != "[key]"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in parts).lstrip(".")
    return f"{key}: {_problem(detail)}" if key else _problem(detail)


def _problem(detail: ErrorDetails) -> str:
    kind, where, value = detail["type"], [str(part) for part in detail["loc"]], detail["input"]
    if kind == "value_error":
        return str(detail["ctx"]["error"])
    if kind in UNKNOWN_KEY and where[0] == "instruments" and isinstance(value, dict):
        return f'a symbol with a dot needs quotes, as in [instruments."{where[-2]}.{where[-1]}"].'
    if kind in UNKNOWN_KEY:
        known = KEYS[where[0]] if len(where) > 1 else KEYS
        known = INNER_KEYS.get(where[2], known) if len(where) > 3 else known
        return f"unknown key. {ADVICE.get((where[0], where[-1])) or suggestion(where[-1], known)}"
    if kind == "missing":
        return "this key is required. Add it."
    if where[-2:-1] in (["weights"], ["quantities"], ["shocks"]) and isinstance(value, dict) and value:
        return f'a symbol with a dot needs quotes, as in "{where[-1]}.{next(iter(value))}".'
    if where == ["sources"]:
        return "write each source as a [[sources]] table, with double brackets."
    expected = EXPECTED.get(kind) or detail["msg"].removeprefix("Input ")
    # A misplaced URL or header may hold a password.
    in_source = where[0] == "sources" and (len(where) == 2 or where[2] in SECRET_KEYS)
    secret = in_source or where[0] in ("database", "alerts") or where in (["compute"], ["compute", "scheduler"])
    return f"{expected}." if secret else f"{expected}, not {value!r:.60}."
