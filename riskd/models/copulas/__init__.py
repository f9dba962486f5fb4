"""Copulas, one file a family."""
