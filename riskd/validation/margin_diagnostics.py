"""Whether a margin describes its asset: the returns, the residuals, the PITs, and the rival innovations."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch

from riskd.arrays import Array
from riskd.models.base import Component
from riskd.models.margins.equation import Equation
from riskd.models.margins.estimation import fit_margins
from riskd.models.margins.mean import regressors
from riskd.models.margins.paths import Margins
from riskd.models.margins.selection import Selected, select
from riskd.models.registry import INNOVATIONS
from riskd.models.spec import ModelSpec
from riskd.models.window import Window
from riskd.validation.record import Result, share_as_extreme

LAGS = 10
REFITS = 199
# (simpler, richer). The normal is on the edge of its richer families, which halves the p-value.
NESTED = (("normal", "t"), ("t", "skewt"), ("normal", "tukey_h"), ("tukey_h", "g_and_h"))


def diagnose_margin(spec: ModelSpec, window: Window, margin: Component, refits: int = REFITS) -> list[Result]:
    """For a window of one asset, and its converged parametric margin."""
    margins = Margins.filtered(spec, [margin], window)
    returns, z = (values[np.isfinite(values)] for values in (window.observed, margins.residuals))
    selected = select(spec, window, 0)
    assert selected is not None  # It has just converged.
    return [*describe(returns), *serial_tests(returns, "returns"), *serial_tests(z, "residuals"),
            *_goodness_of_fit(margins, selected, refits), *_rivals(spec, window, selected)]  # fmt: skip


def describe(returns: Array) -> Iterator[Result]:
    yield Result.of("days", returns.size)
    for name, value in (("mean", returns.mean()), ("std", returns.std(ddof=1)), ("min", returns.min())):
        yield Result.of(name, value)
    yield Result.of("max", returns.max())
    yield Result.of("skewness", stats.skew(returns))
    yield Result.of("kurtosis", stats.kurtosis(returns, fisher=False))


def serial_tests(series: Array, of: str) -> Iterator[Result]:
    statistic, p_value = stats.jarque_bera(series)
    yield Result.of(f"jarque_bera_{of}", statistic, p_value, "chi-square")
    for name, values in ((of, series), (f"squared_{of}", series**2)):
        statistic, p_value = acorr_ljungbox(values, [LAGS]).iloc[0]
        yield Result.of(f"ljung_box_{name}", statistic, p_value, "chi-square")
    statistic, p_value, *_ = het_arch(series - series.mean(), LAGS, result_object=False)
    yield Result.of(f"arch_lm_{of}", statistic, p_value, "chi-square")


def _distances(equation: Equation, values: Array) -> tuple[float, float]:
    pit = equation.innovation(values).cdf(equation.filtered(values).z)
    return stats.ks_1samp(pit, lambda u: u, method="asymp").statistic, stats.cramervonmises(pit, "uniform").statistic


def _goodness_of_fit(margins: Margins, selected: Selected, refits: int) -> Iterator[Result]:
    """Estimation pulls PITs towards uniform, so p-values come from series simulated from the fit, each refitted."""
    equation, values = selected.solution.equation, selected.solution.estimate.values
    u = np.random.default_rng(0).random((equation.returns.size, 1, refits)).clip(1e-12)
    paths = np.array(list(margins.paths(equation.innovation(values).quantile(u))))[:, 0] / selected.scale
    simulated = []
    for returns in paths.T.copy():
        x = regressors(equation.structure.mean, Window(margins.window.as_of, ("",), returns[:, None], np.ones(1)), 0)
        again = Equation(equation.structure, returns, x)
        simulated.append(_distances(again, again.likelihood.maximise(values).values))
    names = "kolmogorov_smirnov", "cramer_von_mises"
    for name, observed, null in zip(names, _distances(equation, values), np.transpose(simulated), strict=True):
        yield Result.of(name, observed, share_as_extreme(null, observed), "parametric bootstrap")


def _rivals(spec: ModelSpec, window: Window, selected: Selected) -> Iterator[Result]:
    """Every family of innovations, under the mean and the orders that were fitted."""
    structure, fitted = selected.solution.equation.structure, {}
    lags = sum(name.startswith("phi") for name in structure.mean)
    plain = replace(spec, mean="constant" if spec.mean == "ar" and not lags else spec.mean, lags=max(lags, 1))
    plain = replace(plain, volatility="gjr", order=structure.order) if structure.order else plain
    for family in INNOVATIONS:
        fitted[family] = part = fit_margins(replace(plain, innovations=family), window, None)[0].component
        for name, value in (("aic", part.aic), ("bic", part.bic)):
            test = f"{name}_{family}"
            yield Result.undefined(test, "the fit did not converge") if value is None else Result.of(test, value)
    for simpler, richer in NESTED:
        test, (low, high) = f"lr_{simpler}_{richer}", (fitted[simpler].loglik, fitted[richer].loglik)
        if low is None or high is None:
            yield Result.undefined(test, "a fit did not converge")
        else:
            ratio, edge = max(2.0 * (high - low), 0.0), simpler == "normal"
            yield Result.of(test, ratio, stats.chi2.sf(ratio, 1) / (2 if edge and ratio else 1), "chi-square")
