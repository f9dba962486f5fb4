"""Local change point dynamics: Clayton's theta is constant over the longest recent interval that tests allow.

The interval is chosen anew for every forecast, as any filter sees each new day. A fit stores that of its own day.
"""

from dataclasses import replace

from riskd.arrays import Array
from riskd.models.base import Component, ModelError
from riskd.models.copulas.archimedean import as_archimedean
from riskd.models.copulas.base import Family
from riskd.models.dynamics import change_points
from riskd.models.dynamics.base import Ahead, Dynamics, FirstStage, Problem, Scores
from riskd.models.dynamics.static import SharedParameters

SHORTEST = change_points.LENGTHS[0]


class LocalChangePoint(Dynamics):
    @staticmethod
    def problem(family: Family, scores: Scores) -> Problem:
        length = _choose(family, scores).length if len(scores.days) >= SHORTEST else SHORTEST
        return OnInterval(as_archimedean(family), scores.on_days(scores.days[-length:]), SHORTEST)

    @staticmethod
    def ahead(family: Family, fitted: Component, scores: Scores) -> Ahead:
        if len(scores.days) < SHORTEST:
            raise ModelError(f"under {SHORTEST} days have the returns of two holdings")
        copula = as_archimedean(family)(scores.size, _choose(family, scores).theta)
        return Ahead(lambda day: copula)


class OnInterval(SharedParameters):
    def completed(self, fitted: Component, influence: Array, first: FirstStage) -> Component:
        return replace(fitted, parameters={**fitted.parameters, "interval": float(fitted.nobs)})


def _choose(family: Family, scores: Scores) -> change_points.Choice:
    data = scores.values[scores.days]
    return change_points.choose(
        -data if as_archimedean(family).rotated else data, change_points.critical_values(scores.size)
    )
