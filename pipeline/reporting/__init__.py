"""Plots, the HTML report and rendered video."""
