"""Prices as they arrive: reading files, and lining series up on valuation days."""
