"""Forecasting methods. Arrays in, frozen dataclasses out: no database, clock, files or configuration."""
