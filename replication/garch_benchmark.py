"""The GARCH(1,1) benchmark of Fiorentini, Calzolari and Panattoni, on DEM/GBP returns."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

import riskd
from replication.common import arguments, table

FILE = "dem2gbp_returns.csv"
PERCENT = {"mu": 1e2, "omega": 1e4, "alpha": 1.0, "beta": 1.0}  # riskd's parameters are for decimal returns.
PUBLISHED = {
    "value": (-0.00619041, 0.0107613, 0.153134, 0.805974),
    "std_error": (0.00918935, 0.00649319, 0.0535317, 0.0724614),
}


def main(argv: Sequence[str] | None = None) -> None:
    returns = pd.read_csv(arguments(__doc__, [FILE], argv).path(FILE))["return_pct"] / 100
    levels = np.exp(np.append(0.0, returns.cumsum()))
    prices = pd.DataFrame({"DEMGBP": levels}, pd.bdate_range("1984-01-02", periods=levels.size))  # The file is undated.
    spec = riskd.ModelSpec(volatility="garch", innovations="normal", presample="sample", window=len(returns))
    fit, rows = riskd.fit(prices, spec).set_index("name"), []
    for column, published in PUBLISHED.items():
        rows.append([f"Published {column}", *published])
        rows.append(["riskd", *(f"{fit[column][name] * scale:.6g}" for name, scale in PERCENT.items())])
    table(f"Normal GARCH(1,1) on {len(returns)} returns in percent", ["", *PERCENT], rows)


if __name__ == "__main__":
    main()
