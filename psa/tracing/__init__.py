"""Calls a user's function or formulas on numbers, or traces them so that the kernel can compile them.

To *trace* a model is to call it with tracers in place of its uncertain inputs. A tracer behaves like a number or an
array, but notes each operation that is applied to it. There are two routes:

- `columns` traces a model of whole columns into a graph, which the kernel compiles to fused loops.
- `per_stratum` records a model of one stratum, with its loops unrolled, and the kernel plays that as a tape. It uses
  `tracers`, `array_functions`, `namespace` and `scipy_distributions`.

`model` calls the model on plain numbers, which defines the right answer, and `model_checks` decides how to call it.
"""
