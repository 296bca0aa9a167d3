"""The one reader of users' tables: strata, stored draws, study data and patient records.

`read.py` is the entry point, and runs these steps:

1. `grid.py` recognises the file's format, and opens it through `delimited.py`, `spaced.py`, `workbook.py` or
   `data_files.py`, after `compressed.py` has unpacked it.
2. `frame.py` finds the header and the data among the rows, and `notes.py` sets footnotes aside. For a long file,
   `long_tables.py` shows them only the rows that matter, and the cells stay in arrays (`lazy_cells.py`).
3. `stacked.py` looks for further tables below the first, and `eurostat.py` splits that publisher's joined keys.
4. `reshape.py` fills labels down, makes a wide table long, and applies `keep` and `drop`.
5. The result is a `Table`. It reads a column as numbers only when asked, through `column.py` and `numbers.py`.
"""
