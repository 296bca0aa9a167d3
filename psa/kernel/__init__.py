"""Turns a traced model into machine code that evaluates it for many draws at once.

There are two compilers, and each package's docstring lists its passes:

- `fused/` compiles a model of whole columns into a few fused loops over draws.
- `tape/` compiles a model of one stratum, with its loops unrolled, into a list of small compiled instructions.

Both use the same back end. `ufuncs.py` lowers NumPy's functions to the kernel's operations. `emit.py` writes a loop of
those operations as LLVM vector instructions, with `vector.py` and the functions in `maths/`. `cache.py` has numba
compile the loop, and keeps the machine code on disk.

A *lane* is one draw's position in a SIMD vector, and a *mask* has one bit for each lane. A *block* is the few hundred
draws that are evaluated together. A *series* is one quantity's values over the draws.
"""
