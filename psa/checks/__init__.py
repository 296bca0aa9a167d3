"""Warnings about inputs that are valid, but probably not what their author meant.

`run.with_warnings` is the entry point. It takes a built `Problem`, and runs one module for each subject. A check never
refuses a scenario and never changes a result. It returns `psa.diagnostics.Diagnostic`s. A check judges a model by
its results, with the help of `trials`, and never by the text of its formulas or its code.

Total rows are detected in two places:

- A row that is *labelled* as a total, such as "All cancers", is found by `psa.strata.total_rows` while the table is
  read, because such a row is refused or dropped.
- A row whose *counts* equal the sum of other rows is found by `double_counting`, and earns a warning.

Warnings that can be noticed only while a file or a parameter is parsed are made there, and not in this package.
"""
