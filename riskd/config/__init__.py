"""riskd.toml as validated, typed objects."""
