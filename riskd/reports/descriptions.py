"""Models and their fits, in words."""

from riskd.errors import listing
from riskd.models.base import Component, Fit
from riskd.models.combinations import AUTO
from riskd.models.spec import ModelSpec
from riskd.reports.formats import NO_FIGURE, number

NU, NO_BREAK = "\N{GREEK SMALL LETTER NU}", "\N{NO-BREAK SPACE}"
NAMES = {
    "skewt": "skewed t",
    "tukey_h": "Tukey h",
    "g_and_h": "g-and-h",
    "gaussian": "Gaussian",
    "sjc": "symmetrised Joe-Clayton",
    **{name: name.capitalize() for name in ("clayton", "gumbel", "frank", "plackett")},
    **{f"rotated_{name}": f"rotated {name.capitalize()}" for name in ("clayton", "gumbel")},
    AUTO: "BIC-chosen",
}
DYNAMICS = {"static": "constant dependence", "dcc": "DCC dynamics", "gas": "GAS dynamics", "lcp": "local change points"}
# By parameter: its symbol and format. A margin has at most one of each kind.
TAILS = {"nu": (NU, ".1f"), "h": ("h", ".3f"), "xi_lower": ("ξ", ".2f")}
SKEWS = {"lambda": ("λ", ".2f"), "g": ("g", ".2f")}
DEPENDENCE = {
    "nu": (NU, ".1f"),
    "a": ("a", ".3f"),
    "b": ("b", ".3f"),
    "theta": ("θ", ".2f"),
    "next_theta": ("next θ", ".2f"),
    "next_rho": ("next correlation", ".2f"),
    "tau_lower": ("lower tail dependence", ".2f"),
    "tau_upper": ("upper tail dependence", ".2f"),
    "interval": ("days in its interval", ".0f"),
}
MEANINGS = {
    "nu": f"A lower {NU} means heavier tails.",
    "h": "A higher h means heavier tails.",
    "xi_lower": "A higher ξ means a heavier tail of falls.",
    "lambda": "A negative λ means a longer tail of falls.",
    "g": "A negative g means a longer tail of falls.",
}


def describe(spec: ModelSpec) -> str:
    copula, total = NAMES.get(spec.copula, spec.copula), sum(member.weight for member in spec.members)
    margins = f"{_filter(spec)} with {NAMES.get(spec.innovations, spec.innovations)} innovations"
    margins += " and Pareto tails" if spec.tails == "pareto" else ""
    ewma = "normal returns with an EWMA variance of the portfolio" if spec.single_index else None
    return {
        "copula": f"{margins}, and a {copula} copula with {DYNAMICS[spec.dynamics]}",
        "historical": f"historical simulation over {spec.window:,} days",
        "riskmetrics": ewma or "normal returns with EWMA covariances",
        "moving_average": f"normal returns with the portfolio's variance over {spec.window:,} days",
        "fhs": f"filtered historical simulation over {spec.window:,} days",
        "garch": f"{margins}, on the portfolio's return",
        "evt": f"{_filter(spec)} with Pareto tails, on the portfolio's return",
        "caviar": f"{spec.recursion.replace('_garch', ' GARCH')} CAViaR on the portfolio's return",
        "ccc": f"{margins}, and constant correlations",
        "dcc": f"{margins}, and DCC correlations",
        "bekk": f"{'' if spec.structure == AUTO else spec.structure} BEKK GARCH with normal innovations".strip(),
        "blend": f"a blend of {listing((f'{m.name} ({m.weight / total:.0%})' for m in spec.members), most=10)}",
    }[spec.method]


def tails(margin: Component) -> str:
    return _shown(margin, TAILS, NO_BREAK) or NO_FIGURE


def skew(margin: Component) -> str:
    return _shown(margin, SKEWS, NO_BREAK) or NO_FIGURE


def fit_sentences(spec: ModelSpec, fit: Fit) -> list[str]:
    """What the table of positions does not say, and how to read what it does."""
    said = []
    if AUTO in (spec.lags, spec.order, spec.innovations):
        chosen: dict[str, list[str]] = {}
        for margin in fit.margins:
            chosen.setdefault(margin.family, []).append(margin.name)
        said.append(
            f"The margins are {listing(f'{family} ({listing(names, 3)})' for family, names in chosen.items())}."
        )
    for whole in (margin for margin in fit.margins if margin.name not in fit.symbols):
        said += [f"The portfolio has {shape}." for shape in [_shown(whole, TAILS | SKEWS, " = ")] if shape]
    said += [meaning for name, meaning in MEANINGS.items() if any(name in m.parameters for m in fit.margins)]
    if copula := fit.copula:
        family, shown = copula.family.partition("-")[2], _shown(copula, DEPENDENCE, " = ")
        outcome = "converged" if copula.converged else "fell back"
        said.append(f"The {NAMES.get(family, family)} copula {outcome}{', with ' if shown else ''}{shown}.")
    return said


def _filter(spec: ModelSpec) -> str:
    lags = "" if spec.lags == AUTO else f"({spec.lags})"
    mean = {"constant": "", "zero": "zero-mean ", "arma": "ARMA(1,1)-"}.get(spec.mean, f"{spec.mean.upper()}{lags}-")
    order = f"({','.join(map(str, spec.order))})" if isinstance(spec.order, tuple) else ""
    return mean + {"gjr": "GJR-GARCH"}.get(spec.volatility, spec.volatility.upper()) + order


def _shown(part: Component, symbols: dict[str, tuple[str, str]], joint: str) -> str:
    known = ((*symbols[name], part.parameters[name]) for name in symbols if name in part.parameters)
    return ", ".join(f"{symbol}{joint}{number(value, style)}" for symbol, style, value in known)
