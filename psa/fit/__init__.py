"""Estimates parameters from study data, and states them as distributions that a scenario can include.

`delay` fits a hazard ratio for each day of delay to the studies that `delay_groups` reads. `survival` fits the breast
model to the survival curves that `life_table` reads. Both return a `fitted.Fit`.
"""
