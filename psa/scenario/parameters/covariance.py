"""A multivariate normal distribution, as a regression's coefficients and their covariance matrix give it."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from psa.arrays import Floats
from psa.errors import InputError, listing
from psa.sampling.joint import JointNormal
from psa.scenario.files import Files
from psa.scenario.parameters.entry import is_number
from psa.scenario.parameters.numbers import StatedNumbers
from psa.scenario.parameters.parameter import Parameter
from psa.tables.matrix import read_matrix
from psa.tables.options import ReadOptions, as_toml
from psa.tracing.arguments import ParameterVector
from psa.validate import validate

# On the scale of correlations, the most that is put down to rounding, however few digits are printed.
MOST_ROUNDING = 0.01


def _plain(label: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", label.casefold()))


def _find(name: str, labels: list[str]) -> int | None:
    """(Intercept) is intercept, and Stata's _t:age is age."""
    for forms in (labels, [*map(_plain, labels)], [_plain(label.rpartition(":")[2]) for label in labels]):
        if len(found := [i for i, form in enumerate(forms) if form in (name, _plain(name))]) == 1:
            return found[0]
    return None


def _from_file(stated: StatedNumbers, files: Files, names: list[str]) -> Floats:
    entry = stated.entry
    file = entry.path(entry.table["cov"])
    labels, matrix = read_matrix(files.read(file), file, validate(ReadOptions, entry.table.get("read", {}), "read"))
    if not labels:
        return matrix
    rows = _texts(entry.table.get("rows", names), "rows", len(names))
    places = [_find(row, labels) for row in rows]
    if None in places or len(set(places)) < len(places):
        raise InputError(
            f"{file} has the rows {listing(labels)}, which do not match {listing(rows)}. Use those as `names`, or give "
            f"each name's row, in the order of `names`, as in rows = {as_toml(labels[: len(names)])}."
        )
    return matrix[np.ix_(np.array(places), np.array(places))]


def _rounding(matrix: Floats) -> Floats:
    """Half the last digit of each number. One with a single digit is taken as exact."""
    digits = [f"{value:.12e}".partition("e") for value in abs(matrix).ravel()]
    places = [(len(figures.rstrip("0")) - 2, int(power)) for figures, _, power in digits]
    return np.reshape([0.5 * 10.0 ** (power - kept) * (kept > 0) for kept, power in places], matrix.shape)


def square_root(matrix: Floats, names: list[str]) -> Floats:
    """R with R R' = the matrix. It is the symmetric root of the correlations, so the order of the names is moot."""
    if (variances := np.diag(matrix)).min() < 0:
        raise InputError(f'cov gives "{names[variances.argmin()]}" a negative variance. Check the matrix.')
    sd = np.sqrt(variances)
    scale = np.outer(np.where(sd > 0, sd, 1e-150), np.where(sd > 0, sd, 1e-150))
    correlation, slack = matrix / scale, np.minimum(_rounding(matrix) / scale, MOST_ROUNDING) + 1e-9
    i, j = np.unravel_index(
        np.argmax(lopsided := abs(correlation - correlation.T) - np.maximum(slack, slack.T)), scale.shape
    )
    if lopsided[i, j] > 0:
        raise InputError(
            f"cov is not symmetric: it has {matrix[i, j]:g} for {names[i]} with {names[j]}, and {matrix[j, i]:g} the "
            "other way. Check both; if it is a Cholesky factor, give the covariance matrix itself."
        )
    sizes, axes = np.linalg.eigh((correlation + correlation.T) / 2)
    if sizes[0] < -min(float(np.linalg.norm(slack)), MOST_ROUNDING):
        i, j = np.unravel_index(np.argmax(abs(correlation)), scale.shape)
        why = f"its correlations have an eigenvalue of {sizes[0]:.3g}"
        if abs(correlation[i, j]) > 1 + 1e-6:
            why = f"it gives {names[i]} and {names[j]} a correlation of {correlation[i, j]:.4g}"
        raise InputError(
            f"cov is not positive semi-definite, so no distribution has it: {why}. Check that its diagonal holds "
            "variances and not standard errors, and copy it with more digits."
        )
    root = (axes * np.sqrt(np.where(sizes > 1e-12, sizes, 0))) @ axes.T
    return sd[:, None] * root / np.maximum(np.linalg.norm(root, axis=1, keepdims=True), 1e-300)


def _texts(value: Any, key: str, count: int) -> list[str]:
    if not isinstance(value, list) or len(value) != count or not all(isinstance(text, str) for text in value):
        raise InputError(f"{key} should list {count} texts, one for each coefficient.")
    return value


def _numbers(value: Any, key: str, names: list[str]) -> list[float]:
    value = [value.get(name) for name in names] if isinstance(value, dict) else value
    if not isinstance(value, list) or len(value) != len(names) or not all(map(is_number, value)):
        raise InputError(f"{key} should list a number for each of {listing(names)}.")
    return value


def _from_rows(rows: Any, count: int) -> Floats:
    sound = isinstance(rows, list) and all(isinstance(row, list) and all(map(is_number, row)) for row in rows)
    if sound and [*map(len, rows)] == [*range(1, count + 1)]:
        return np.array([[rows[max(i, j)][min(i, j)] for j in range(count)] for i in range(count)], np.float64)
    if not sound or set(map(len, rows)) != {len(rows)}:
        raise InputError(f'cov should be a file, as in cov = "vcov.csv", or {count} rows of {count} numbers.')
    return np.array(rows, np.float64)


def mvnormal(blank: Parameter, stated: StatedNumbers, files: Files) -> list[Parameter]:
    stated.only("dist", "names", "mean", "cov", "rows", "read", "labels", "base", "independent")
    entry, table, names = stated.entry, stated.entry.table, stated.entry.coefficients
    if not names or len({entry.name, *names}) <= len(names) or "cov" not in table:
        raise InputError('write it with names that differ, as in names = ["a", "b"], mean = [0, 1], cov = "vcov.csv".')
    means, cov = _numbers(table.get("mean"), "mean", names), table["cov"]
    matrix = _from_file(stated, files, names) if isinstance(cov, str) else _from_rows(cov, len(names))
    if len(matrix) != len(names):
        raise InputError(f"cov has {len(matrix)} rows, and there are {len(names)} names. Give a row for each name.")
    root, streams, made = square_root(matrix, names), [entry.stream(name) for name in names], []
    labels = _texts(
        table.get("labels", [f"{blank.about.label}: {n}" * bool(blank.about.label) for n in names]),
        "labels",
        len(names),
    )
    for i, base in enumerate(_numbers(table.get("base", means), "base", names)):
        own = replace(blank, name=names[i], about=blank.about.model_copy(update={"label": labels[i]}))
        distribution = JointNormal(means[i], dict(zip(streams, root[i].tolist(), strict=True)), base)
        made.append(own.drawn_from(distribution, stated.strata, None, streams[i], tie=entry.name))
    return [*made, replace(blank, base=ParameterVector(tuple(names)))]
