"""Tornado diagrams: one factor moves over its 95% range, while all else stays at the base case.

`factors.py` decides what each bar moves, `bars.py` computes the bars, and `diagrams.py` labels and tabulates them.
"""
