"""Estimates survival from patient records and a life table, for `psa net-survival` and `psa.net_survival`.

`steps.py` runs these steps, each of which can also be called alone:

1. `columns.py` opens the records and decides which column plays each role.
2. `life_table.py` reads the population's death rates, with `mortality_checks.py`.
3. `patients.py` turns the records into arrays, with `times.py`, `dates.py` and `labels.py`. `remarks.py` keeps the
   account of how they were read, and of the records that were left out.
4. `estimate.py` divides the patients into strata (`groups.py`), sums their follow-up by month (`person_time.py`) and
   applies `psa.estimators.net_survival`.
5. `sparse.py` blanks or fills the strata that have too little data, and `standard.py` standardises for age.
6. `summary.py` makes the tables.

Only steps 1 to 4 see single patients, and no message quotes a patient's record. `synthetic.py` makes example inputs.
"""
