"""Array types, and the array helpers that every layer needs."""

import hashlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Array = NDArray[Any]


def group_codes(columns: Sequence[Array], rows: int) -> Ints:
    """Number the distinct tuples across the columns, in order of first appearance."""
    codes = np.zeros(rows, np.int64)
    for number, column in enumerate(columns):
        own, distinct = pd.factorize(column, use_na_sentinel=False)
        codes = (pd.factorize(codes * len(distinct) + own)[0] if number else own).astype(np.int64)
    return codes


def first_positions(codes: Ints) -> Ints:
    """The first position of each class."""
    return np.unique(codes, return_index=True)[1]


def text_hashes(texts: Iterable[str]) -> Array:
    digests = b"".join(hashlib.blake2b(text.encode(), digest_size=8).digest() for text in texts)
    return np.frombuffer(digests, "<u8").astype(np.uint64)
