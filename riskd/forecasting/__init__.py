"""Forecasting day after day, the same way for the daily run, the backfill and the Python API."""
