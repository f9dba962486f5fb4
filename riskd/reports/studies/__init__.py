"""The studies' CSV files, charts and pages."""
