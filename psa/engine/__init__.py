"""Runs a model over many draws. The analyses use it through `simulator.Simulator`.

`inputs` says how each uncertain input is drawn, and `compiler` joins the inputs and the model into a program. A `job`
runs that program for one block of draws. `workers` shares the blocks among threads or a Dask cluster, `store` keeps
them in memory or on disk, and `draws` reads them back by name. `verify` checks compiled results against the
model itself.

A *series* is one quantity over all the draws, such as one output in one level. A *variant* is one case of the
scenario with one way of drawing its inputs, such as matrix A of a Sobol design.
"""
