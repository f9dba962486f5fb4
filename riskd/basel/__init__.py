"""The Basel traffic light and capital rules."""
