"""Which settings go together, and on how many assets. Each refusal names the alternatives."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from riskd.models.registry import COPULA_ENTRIES

AUTO, EMPIRICAL, BLEND = "auto", "empirical", "blend"
RISKMETRICS_DECAY = 0.94
MOST_LAGS = 5
MOST_VAR_TERMS = 50  # Assets x lags in each equation. More would fit noise.
BEKK_ASSETS = {"full": 4, "diagonal": 10, "scalar": 50}
SHORTEST_WINDOW = 50
FEWEST_TAIL_DAYS = 20

Settings = Mapping[str, Any]

COMMON = ("method", "window", "refit", "scenarios", "seed")
FILTER = ("mean", "lags", "volatility", "order", "decay", "presample")
MARGIN = (*FILTER, "innovations", "tails", "tail_share")


@dataclass(frozen=True)
class Rules:
    uses: tuple[str, ...] = ()
    fixes: Settings = field(default_factory=dict)  # What makes the method what it is.
    defaults: Settings = field(default_factory=dict)  # Where they differ from the usual ones.
    tolerates: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # Accepted, with no effect.


PLAIN_INNOVATIONS = {"innovations": ("normal", "t")}
RULES = {
    "copula": Rules((*MARGIN, "copula", "dynamics")),
    "historical": Rules(tolerates=PLAIN_INNOVATIONS),
    "riskmetrics": Rules(
        ("decay", "single_index"), tolerates={**PLAIN_INNOVATIONS, "mean": ("zero",), "volatility": ("ewma",)}
    ),
    "moving_average": Rules(
        fixes={"mean": "zero", "innovations": "normal", "single_index": True}, defaults={"window": 60}
    ),
    "fhs": Rules((*FILTER, "innovations")),
    "garch": Rules(MARGIN, fixes={"single_index": True}),
    "evt": Rules((*FILTER, "tail_share"), fixes={"innovations": EMPIRICAL, "tails": "pareto", "single_index": True}),
    "caviar": Rules(("recursion", "fitted_levels"), fixes={"single_index": True}),
    "ccc": Rules(MARGIN, fixes={"copula": "gaussian", "dynamics": "static"}, defaults={"innovations": "normal"}),
    "dcc": Rules(MARGIN, fixes={"copula": "gaussian", "dynamics": "dcc"}, defaults={"innovations": "normal"}),
    "bekk": Rules(("structure",), fixes={"mean": "constant", "volatility": "garch", "innovations": "normal"}),
    BLEND: Rules(("members",)),
}
# A setting that refines another: what it needs, and how to say so.
NEEDS: dict[str, tuple[Callable[[Settings], bool], str]] = {
    "lags": (lambda s: s["mean"] in ("ar", "var"), 'mean = "ar" or "var"'),
    "order": (lambda s: s["volatility"] != "ewma", 'volatility = "garch" or "gjr"'),
    "decay": (lambda s: s["volatility"] == "ewma" or s["method"] == "riskmetrics", 'volatility = "ewma"'),
    "tails": (lambda s: s["innovations"] == EMPIRICAL, 'innovations = "empirical"'),
    "tail_share": (lambda s: s["tails"] == "pareto", 'tails = "pareto"'),
}


def completed(given: Settings) -> dict[str, Any]:
    """The settings as written, with the defaults that follow from the method and the copula."""
    rules = RULES.get(str(given.get("method")), Rules())
    entry = COPULA_ENTRIES.get(str(given.get("copula")))
    static = {"dynamics": "static"} if entry and "dcc" not in entry.dynamics else {}
    return {**static, **rules.defaults, **rules.fixes, **given}


def check(settings: Settings, defaults: Settings) -> None:
    """Refuse a setting that would be ignored, or that contradicts another."""
    method = settings["method"]
    rules = RULES[method]
    for key, value in settings.items():
        if key in rules.fixes and value != rules.fixes[key]:
            raise ValueError(f"the {method} method has {key} = {_toml(rules.fixes[key])}. {_instead(key)}")
        if key in COMMON or key in rules.fixes or value in (defaults[key], *rules.tolerates.get(key, ())):
            continue
        if key not in rules.uses:
            raise ValueError(f"the {method} method does not use {key}. {_instead(key)}")
        if key in NEEDS and not NEEDS[key][0](settings):
            raise ValueError(f"{key} needs {NEEDS[key][1]}. Set that, or remove {key}.")
    _check_margin(settings)
    _check_dynamics(settings["copula"], settings["dynamics"])


def check_size(settings: Settings, size: int) -> None:
    """Refuse a model that cannot describe this many holdings."""
    copula, structure = settings["copula"], settings["structure"]
    if copula != AUTO and copula not in (usable := copulas_for(settings["dynamics"], size)):
        most = COPULA_ENTRIES[copula].most_assets
        raise ValueError(f"the {copula} copula joins {most} assets, not {size}. Choose from: {_names(usable)}.")
    if settings["method"] == "bekk" and size > BEKK_ASSETS.get(structure, BEKK_ASSETS["scalar"]):
        larger = [f'structure = "{name}"' for name, most in BEKK_ASSETS.items() if size <= most]
        kind = "scalar" if structure == AUTO else structure
        advice = " or ".join([*larger, 'method = "dcc"'])
        raise ValueError(f"a {kind} BEKK takes at most {BEKK_ASSETS[kind]} assets, not {size}. Use {advice}.")
    lags = 1 if settings["lags"] == AUTO else settings["lags"]
    if lags > most_lags(settings["mean"], size):
        advice = 'Use fewer lags, or mean = "ar".' if size <= MOST_VAR_TERMS else 'Use mean = "ar".'
        raise ValueError(f"a VAR({lags}) on {size} assets has over {MOST_VAR_TERMS} terms in each equation. {advice}")


def copulas_for(dynamics: str, size: int) -> list[str]:
    entries = COPULA_ENTRIES.items()
    return [name for name, entry in entries if dynamics in entry.dynamics and size <= (entry.most_assets or size)]


def most_lags(mean: str, size: int) -> int:
    return min(MOST_LAGS, MOST_VAR_TERMS // size) if mean == "var" else MOST_LAGS


def _check_margin(settings: Settings) -> None:
    order, window = settings["order"], settings["window"]
    if isinstance(order, tuple) and len(order) != (3 if settings["volatility"] == "gjr" else 2):
        raise ValueError('order is [p, o, q] for volatility = "gjr", and [p, q] for "garch".')
    if settings["mean"] == "var" and settings["single_index"]:
        raise ValueError(f'the {settings["method"]} method models one series, so it has no VAR. Use mean = "ar".')
    if window < SHORTEST_WINDOW and settings["method"] not in ("moving_average", BLEND):
        raise ValueError(f"window should be at least {SHORTEST_WINDOW}, not {window}. Only moving_average takes less.")
    if settings["tails"] == "pareto" and round(window * settings["tail_share"], 6) < FEWEST_TAIL_DAYS:
        raise ValueError(f"a Pareto tail needs {FEWEST_TAIL_DAYS} days. Raise window or tail_share.")


def _check_dynamics(copula: str, dynamics: str) -> None:
    if (copula, dynamics) == (AUTO, "lcp"):
        advice = f"Choose the copula from: {_names(copulas_for(dynamics, 2))}."
        raise ValueError(f"BIC cannot compare copulas that lcp fits to different intervals. {advice}")
    if copula != AUTO and dynamics not in (own := COPULA_ENTRIES[copula].dynamics):
        raise ValueError(
            f"the {copula} copula has no {dynamics} dynamics. Choose dynamics from: {_names(own)}; "
            f"or the copula from: {_names(copulas_for(dynamics, 2))}."
        )


def _instead(key: str) -> str:
    users = [method for method, rules in RULES.items() if key in rules.uses]
    return f"Remove {key}, or choose the method from: {_names(users)}."


def _names(names: Iterable[str]) -> str:
    return ", ".join(names)


def _toml(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else f'"{value}"'
