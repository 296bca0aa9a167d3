"""The processor that numba compiles for, which the NUMBA_CPU_NAME and NUMBA_CPU_FEATURES variables can change."""

from functools import cache
from typing import NamedTuple

import llvmlite.binding as llvm
import numba


class Processor(NamedTuple):
    """A compilation target: LLVM's target triple, the processor's name, and its features."""

    triple: str
    name: str
    # LLVM's names of the instruction sets that compiled code may use, such as "fma" and "avx512f".
    features: tuple[str, ...]


@cache
def target_processor() -> Processor:
    settings = vars(numba.config)
    flags = settings.get("CPU_FEATURES")
    if flags is None:
        try:
            flags = llvm.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot list the features of every processor.
            flags = ""
    features = sorted(flag[1:] for flag in flags.split(",") if flag.startswith("+"))
    if not settings.get("ENABLE_AVX", True):
        features = [feature for feature in features if not feature.startswith(("avx", "fma"))]
    return Processor(llvm.get_process_triple(), settings.get("CPU_NAME") or llvm.get_host_cpu_name(), tuple(features))


def has_fma() -> bool:
    """Whether the processor multiplies and adds with a single rounding."""
    processor = target_processor()
    return "fma" in processor.features or processor.triple.startswith(("aarch64", "arm64"))


def has_table_permute() -> bool:
    """Whether one instruction looks each lane up in a table of 16 numbers, which makes polynomials much shorter."""
    return "avx512f" in target_processor().features
