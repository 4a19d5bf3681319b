"""Readers of imagery, cloud masks, forecasts, surface maps and coefficients."""
