"""The one reader of users' tables: strata, stored draws and study data.

`read.py` is the entry point, and runs these steps:

1. `grid.py` turns a file's bytes into rows of cells, through `delimited.py` or `workbook.py`.
2. `frame.py` finds the header and the data among those rows, and `notes.py` sets footnotes aside.
3. `reshape.py` fills labels down, makes a wide table long, and applies `keep` and `drop`.
4. The result is a `Table`. It reads a column as numbers only when asked, through `column.py` and `numbers.py`.
"""
