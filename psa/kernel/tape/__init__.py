"""Compiles a model of one stratum, loops included, into a tape: a list of small compiled instructions.

Take this model, in which `p` is uncertain::

    alive, years = 1.0, 0.0
    for cycle in range(60):
        alive = alive * (1 - p)
        years = years + alive

1. **Tracing** (`recording.py`). `psa.tracing` calls the function with a tracer in place of `p`. Python runs the loop
   as usual, and each arithmetic operation on a tracer appends a node to a recording. The loop is thereby unrolled:
   the recording has 60 subtractions, 60 products and 60 additions, and no control flow.
2. **Simplification** (`merge.py`). The recordings of many strata are copied into one graph, with constant folding,
   algebraic identities and common subexpression elimination. `1 - p` is now computed once, and `1.0 * x` and
   `0.0 + x` are gone. So is `x * 0`, unless `zero_products.py` finds that it could hide a NaN. `linear.py` then
   collects like terms in the sums over strata, if that saves most of the work.
3. **Instruction scheduling** (`schedule.py`). Dead code is dropped, multiplications are fused with additions, and the
   nodes are ordered so that few values are live at a time.
4. **Register allocation** (`registers.py`). A register is a buffer that holds one value for a block of draws. It is
   reused once that value is dead, so 600 cycles need no more registers than 60.
5. **Encoding** (`encoding.py`). Each node becomes five integers: its opcode, and the offsets of three operands and
   of the result.
6. **Code generation** (`psa.kernel.emit`). Each distinct opcode, such as "multiply a register by a register", is
   compiled by LLVM into a SIMD loop over a block of draws. All models share these few dozen loops.
7. **Execution** (`player.py`). For each block of draws, a compiled interpreter walks along the tape and calls each
   instruction's loop. The cost of the call is spread over the draws in the block.

So the user's loop never becomes a loop in machine code. It becomes a straight run of calls, and the loops in machine
code run over draws. That is why LLVM's compile time does not grow with the number of cycles.
"""
