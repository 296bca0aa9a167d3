"""Sensitivity analysis: which inputs drive the uncertainty of the outputs."""
