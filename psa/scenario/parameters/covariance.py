"""A multivariate normal distribution, stated by a regression's coefficients and their covariance matrix."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from psa.arrays import Floats
from psa.errors import InputError, listing
from psa.sampling.joint import JointNormal
from psa.scenario.files import Files
from psa.scenario.parameters.entry import Entry, is_list_of_numbers, is_list_of_texts
from psa.scenario.parameters.numbers import EntryReader
from psa.scenario.parameters.parameter import Parameter
from psa.tables.matrix import read_matrix
from psa.tables.options import ReadOptions, as_toml
from psa.tracing.arguments import ParameterVector
from psa.validate import validate

# The largest error in a correlation that is put down to rounding, however few digits the matrix was printed with.
MAX_ROUNDING = 0.01


def _as_identifier(label: str) -> str:
    """The label's letters and digits in lower case, with an underscore between words."""
    return "_".join(re.findall(r"[^\W_]+", label.casefold()))


def _find_row(name: str, labels: list[str]) -> int | None:
    """The index of the one label that matches a name, or None.

    Looser matches are tried in turn, so that "intercept" finds R's "(Intercept)", and "age" finds Stata's "_t:age".
    """
    identifiers = [_as_identifier(label) for label in labels]
    without_equation = [_as_identifier(label.rpartition(":")[2]) for label in labels]
    for spellings in (labels, identifiers, without_equation):
        matches = [index for index, spelling in enumerate(spellings) if spelling in (name, _as_identifier(name))]
        if len(matches) == 1:
            return matches[0]
    return None


def _matrix_from_file(entry: Entry, files: Files, names: list[str]) -> Floats:
    """Read the matrix. If its rows are labelled, take those of `names`, in that order."""
    file = entry.path(entry.table["cov"])
    labels, matrix = read_matrix(files.read(file), file, validate(ReadOptions, entry.table.get("read", {}), "read"))
    if not labels:
        return matrix
    rows = _require_texts(entry.table.get("rows", names), "rows", len(names))
    indices = [_find_row(row, labels) for row in rows]
    if None in indices or len(set(indices)) < len(indices):
        raise InputError(
            f"{file} has the rows {listing(labels)}, which do not match {listing(rows)}. Use those as `names`, or give "
            f"each name's row, in the order of `names`, as in rows = {as_toml(labels[: len(names)])}."
        )
    return matrix[np.ix_(np.array(indices), np.array(indices))]


def _matrix_from_lists(rows: object, count: int) -> Floats:
    """Read a matrix that is written in the entry, either whole or as its lower triangle."""
    if isinstance(rows, list) and all(map(is_list_of_numbers, rows)):
        lengths = [len(row) for row in rows]
        if lengths == list(range(1, count + 1)):
            return np.array([[rows[max(i, j)][min(i, j)] for j in range(count)] for i in range(count)], np.float64)
        if set(lengths) == {len(rows)}:
            return np.array(rows, np.float64)
    raise InputError(f'cov should be a file, as in cov = "vcov.csv", or {count} rows of {count} numbers.')


def _rounding_error(value: float) -> float:
    """Half a unit in the last significant digit of a number. A number with a single digit is taken as exact."""
    mantissa, _, exponent = f"{abs(value):.12e}".partition("e")
    decimals = len(mantissa.partition(".")[2].rstrip("0"))
    return 0.5 * 10.0 ** (int(exponent) - decimals) if decimals else 0.0


def _require_symmetric(matrix: Floats, correlation: Floats, tolerance: Floats, names: list[str]) -> None:
    excess = abs(correlation - correlation.T) - np.maximum(tolerance, tolerance.T)
    i, j = np.unravel_index(np.argmax(excess), excess.shape)
    if excess[i, j] > 0:
        raise InputError(
            f"cov is not symmetric: it has {matrix[i, j]:g} for {names[i]} with {names[j]}, and {matrix[j, i]:g} the "
            "other way. Check both; if it is a Cholesky factor, give the covariance matrix itself."
        )


def _not_semidefinite_error(correlation: Floats, smallest_eigenvalue: float, names: list[str]) -> InputError:
    i, j = np.unravel_index(np.argmax(abs(correlation)), correlation.shape)
    if abs(correlation[i, j]) > 1 + 1e-6:
        reason = f"it gives {names[i]} and {names[j]} a correlation of {correlation[i, j]:.4g}"
    else:
        reason = f"its correlations have an eigenvalue of {smallest_eigenvalue:.3g}"
    return InputError(
        f"cov is not positive semi-definite, so no distribution has it: {reason}. Check that its diagonal holds "
        "variances and not standard errors, and copy it with more digits."
    )


def square_root(matrix: Floats, names: list[str]) -> Floats:
    """Check a covariance matrix, and return a matrix R for which ``R @ R.T`` equals it.

    R comes from the symmetric square root of the correlations. Unlike a Cholesky factor, that gives the same draws
    in whatever order the coefficients are listed. Asymmetry and negative eigenvalues are tolerated as far as the
    rounding of the printed numbers explains them.
    """
    variances = np.diag(matrix)
    if variances.min() < 0:
        raise InputError(f'cov gives "{names[variances.argmin()]}" a negative variance. Check the matrix.')
    sd = np.sqrt(variances)
    nonzero_sd = np.where(sd > 0, sd, 1e-150)
    scale = np.outer(nonzero_sd, nonzero_sd)
    correlation = matrix / scale
    rounding = np.array([[_rounding_error(value) for value in row] for row in matrix])
    tolerance = np.minimum(rounding / scale, MAX_ROUNDING) + 1e-9
    _require_symmetric(matrix, correlation, tolerance, names)

    eigenvalues, eigenvectors = np.linalg.eigh((correlation + correlation.T) / 2)
    if eigenvalues[0] < -min(float(np.linalg.norm(tolerance)), MAX_ROUNDING):
        raise _not_semidefinite_error(correlation, eigenvalues[0], names)
    root = (eigenvectors * np.sqrt(np.where(eigenvalues > 1e-12, eigenvalues, 0))) @ eigenvectors.T
    # Dropping negative eigenvalues changes the variances slightly, so each row is scaled back to the stated one.
    row_lengths = np.maximum(np.linalg.norm(root, axis=1, keepdims=True), 1e-300)
    return sd[:, None] * root / row_lengths


def _require_texts(value: Any, key: str, count: int) -> list[str]:
    if not is_list_of_texts(value) or len(value) != count:
        raise InputError(f"{key} should list {count} texts, one for each coefficient.")
    return value


def _require_numbers(value: Any, key: str, names: list[str]) -> list[float]:
    """A number for each coefficient, from a list in their order or from a table by name."""
    numbers: Any = [value.get(name) for name in names] if isinstance(value, dict) else value
    if not is_list_of_numbers(numbers) or len(numbers) != len(names):
        raise InputError(f"{key} should list a number for each of {listing(names)}.")
    return numbers


def mvnormal(template: Parameter, reader: EntryReader, files: Files) -> list[Parameter]:
    """Resolve ``dist = "mvnormal"`` to a parameter for each coefficient, and then one for the vector of them all."""
    reader.allow_keys("dist", "names", "mean", "cov", "rows", "read", "labels", "base", "independent")
    entry = reader.entry
    table = entry.table
    names = entry.coefficients
    names_differ = len({entry.name, *names}) == len(names) + 1
    if not names or not names_differ or "cov" not in table:
        raise InputError('write it with names that differ, as in names = ["a", "b"], mean = [0, 1], cov = "vcov.csv".')
    means = _require_numbers(table.get("mean"), "mean", names)
    if isinstance(table["cov"], str):
        matrix = _matrix_from_file(entry, files, names)
    else:
        matrix = _matrix_from_lists(table["cov"], len(names))
    if len(matrix) != len(names):
        raise InputError(f"cov has {len(matrix)} rows, and there are {len(names)} names. Give a row for each name.")
    root = square_root(matrix, names)

    default_labels = [f"{template.about.label}: {name}" if template.about.label else "" for name in names]
    labels = _require_texts(table.get("labels", default_labels), "labels", len(names))
    bases = _require_numbers(table.get("base", means), "base", names)
    streams = [entry.stream(name) for name in names]
    parameters = []
    for i, name in enumerate(names):
        coefficient = replace(template, name=name, about=template.about.model_copy(update={"label": labels[i]}))
        weights = dict(zip(streams, root[i].tolist(), strict=True))
        distribution = JointNormal(means[i], weights, bases[i])
        centre = np.array([means[i]], float)
        parameters.append(
            coefficient.with_distribution(distribution, reader.strata, None, streams[i], entry.name, centre)
        )
    return [*parameters, replace(template, base=ParameterVector(tuple(names)))]
