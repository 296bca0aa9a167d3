"""Compiles a model of whole columns: its expression graph becomes a few fused loops over draws.

1. `graph.py` traces the model into an expression graph.
2. `stage.py` eliminates common subexpressions, and cuts the graph into sections so that invariant work can be hoisted.
3. `psa.kernel.emit` compiles each section into one SIMD loop over a block of draws.
4. `link.py` binds the sections to their data, as steps, and lays out their memory. The result is a `program.Program`.
5. `driver.py` runs the steps for each block of draws and each row (stratum), and sums the rows into levels.
"""
