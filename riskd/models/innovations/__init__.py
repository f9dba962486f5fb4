"""Distributions of standardised residuals, one file a family."""
