"""Grids of experiments, run in parallel and written as they finish."""
