"""Turns a scenario's files, or Python objects, into a validated `Problem` that the engine can run.

`build.build` does it in these steps:

1. `schema` validates the keys, and `model_setup` parses the formulas and finds the function.
2. `case_definition` gathers the parameters as they are written, and `strata_table` reads the table.
3. `case_builder` resolves the parameters of the main case, one at a time with `parameters`.
4. `other_cases` does the same for each alternative and each point of a sweep.
5. `reporting` and `studies` check the sections that refer to outputs.

This package raises an error for what cannot run. Warnings about what can run are added by `psa.checks`.
"""
