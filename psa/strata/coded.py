"""Holds a column of labels as numbers, so that work on its text is done once for each distinct label."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from psa.arrays import Array, Ints
from psa.tables.column import Column


class CodedLabels(NamedTuple):
    """`labels` has the distinct labels in order of first appearance, and `codes` each row's position among them."""

    codes: Ints
    labels: list[str]

    @property
    def first_rows(self) -> Ints:
        """The row in which each label first appears."""
        # Codes are numbered in order of first appearance, so the running maximum rises at each new one.
        return np.flatnonzero(np.diff(np.maximum.accumulate(self.codes), prepend=-1))

    def rows_with(self, labels: Collection[str]) -> Array:
        """Return a mask of the rows that have any of these labels."""
        wanted = set(labels)
        return np.array([label in wanted for label in self.labels], bool)[self.codes]

    def labels_in(self, rows: Array) -> list[str]:
        """Return the distinct labels of the rows in a mask."""
        return [self.labels[code] for code in np.flatnonzero(np.bincount(self.codes[rows]))]


def code_labels(column: Column) -> CodedLabels:
    return CodedLabels(*column.factorized())
