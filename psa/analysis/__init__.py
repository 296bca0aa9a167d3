"""The analyses. Each one runs the engine, passes the draws to `psa.estimators`, and labels the results.

A module that is an analysis ends with its `ANALYSIS` (see `definition.py`), and `pipeline.py` lists and runs them.
"""
