"""Forecasts, simulated paths and maps from a learned scene."""
