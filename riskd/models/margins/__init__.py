"""The model of one asset: its mean, its volatility and its innovations."""
