"""Uncertainty analysis: the intervals of outputs in each level, alternative, sweep and curve."""
