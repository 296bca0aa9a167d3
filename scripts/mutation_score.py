"""Measures how many deliberate errors in the estimators, the sampling and the number parsing the tests notice.

The script lists every small change (a mutation) that it can make to those modules, and takes a seeded sample. It
makes each change in a temporary copy of the project and runs that module's own tests. A mutation that passes them
is a survivor, and is printed. Each survivor needs reading: either it changes a result and a test is missing, or it is
equivalent to the original, as a different block size is.

    python scripts/mutation_score.py --sample 100 --seed 1
    python scripts/mutation_score.py --sample 20 psa/estimators/regression.py

The script forks a process for each mutation, so it does not run on Windows.
"""

import argparse
import ast
import copy
import gc
import importlib
import importlib.util
import math
import os
import random
import resource
import shutil
import signal
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
COPIED_FOLDERS = ("psa", "tests", "scripts", "scenarios", "distributions")

TARGETS = (
    "psa/estimators/*.py",
    "psa/sampling/*.py",
    "psa/tables/numbers.py",
    "psa/tables/column.py",
    "psa/tables/cell_formats.py",
)
# The tests of psa/FOLDER/MODULE.py are in tests/FOLDER/test_MODULE.py, apart from those of these modules.
OTHER_TEST_FILES = {
    "cell_formats": ["test_numbers.py"],
    "column": ["test_numbers.py"],
    "conversions": ["test_parametric.py"],
    "families": ["test_parametric.py"],
    "from_scipy": ["test_joint.py"],
    "score": ["test_parametric.py"],
    "splines": ["test_splines.py", "test_regression.py"],
    "statement": ["test_parametric.py"],
}

# Importing these takes several seconds, so it is done once, before any fork. psa itself must not be among them.
SLOW_IMPORTS = (
    "hypothesis.strategies",
    "jinja2",
    "matplotlib.figure",
    "loky",
    "rich.progress",
    "xlrd",
    "xlsxwriter",
    "xlwt",
    "numba",
    "openpyxl",
    "pandas",
    "pydantic",
    "pytest",
    "SALib.analyze.rbd_fast",
    "SALib.analyze.sobol",
    "scipy.interpolate",
    "scipy.stats",
    "xarray",
)
PYTEST_OPTIONS = ("-x", "--tb=no", "--assert=plain", "-p", "no:cacheprovider", "--basetemp=pytest-files")
# A mutation can make a loop endless or an array huge. The time limit is a multiple of the unmutated tests' time, and
# is never less than a new kernel needs to compile.
TIME_LIMIT_FACTOR = 2
MIN_TIME_LIMIT = 8
BASELINE_SECONDS = 600
MEMORY_BYTES = 4 * 2**30

OPERATOR_CHANGES: dict[type[ast.AST], list[type[ast.AST]]] = {
    ast.Add: [ast.Sub],
    ast.Sub: [ast.Add],
    ast.Mult: [ast.Div],
    ast.Div: [ast.Mult],
    ast.FloorDiv: [ast.Mult],
    ast.Mod: [ast.FloorDiv],
    ast.Pow: [ast.Mult],
    ast.BitAnd: [ast.BitOr],
    ast.BitOr: [ast.BitAnd],
    ast.And: [ast.Or],
    ast.Or: [ast.And],
    ast.Lt: [ast.LtE, ast.GtE],
    ast.LtE: [ast.Lt, ast.Gt],
    ast.Gt: [ast.GtE, ast.LtE],
    ast.GtE: [ast.Gt, ast.Lt],
    ast.Eq: [ast.NotEq],
    ast.NotEq: [ast.Eq],
}
_OPPOSITE_PAIRS = [("min", "max"), ("minimum", "maximum"), ("argmin", "argmax"), ("floor", "ceil"), ("any", "all")]
OPPOSITE_NAMES = dict(_OPPOSITE_PAIRS) | {second: first for first, second in _OPPOSITE_PAIRS}
# Swapping the arguments of these functions cannot change anything.
SYMMETRIC_FUNCTIONS = {"min", "max", "minimum", "maximum", "hypot", "array_equal"}


class Mutation(NamedTuple):
    """The replacement of one node of a module's syntax tree. `module` is relative to the project's root."""

    module: Path
    original: ast.expr | ast.stmt
    replacement: ast.AST

    def __str__(self) -> str:
        change = f"{ast.unparse(self.original)}  ->  {ast.unparse(self.replacement)}"
        return f"{self.module}:{self.original.lineno}:{self.original.col_offset + 1}: {change}"

    def apply(self, source: str) -> str:
        """The module's source with this change made."""
        # The positions in a syntax tree count bytes, not characters.
        lines = source.encode().splitlines(keepends=True)
        node = self.original
        before = b"".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
        after = lines[node.end_lineno - 1][node.end_col_offset :] + b"".join(lines[node.end_lineno :])
        code = ast.unparse(self.replacement)
        if isinstance(node, ast.expr):
            code = f"({code})"
        return before.decode() + code + after.decode()


class Outcome(NamedTuple):
    """How a run of the tests ended ("passed", "failed" or "timed out"), and the processor time that it took."""

    status: str
    seconds: float


def _with_fields(node: ast.AST, **fields: object) -> ast.AST:
    changed = copy.copy(node)
    for name, value in fields.items():
        setattr(changed, name, value)
    return changed


def _changed_constants(value: object) -> list[object]:
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, int):
        return [value + 1]
    if isinstance(value, float):
        return [2 * value or 1.0]
    return []


def _changed_calls(call: ast.Call) -> Iterator[ast.AST]:
    """The call with the opposite function (max for min), and with its last two positional arguments swapped."""
    field = "attr" if isinstance(call.func, ast.Attribute) else "id"
    name = getattr(call.func, field, "")
    if name in OPPOSITE_NAMES:
        yield _with_fields(call, func=_with_fields(call.func, **{field: OPPOSITE_NAMES[name]}))
    if len(call.args) >= 2 and name not in SYMMETRIC_FUNCTIONS:
        *leading, first, second = call.args
        if ast.dump(first) != ast.dump(second):
            yield _with_fields(call, args=[*leading, second, first])


def replacements(node: ast.AST) -> Iterator[ast.AST]:
    """Each wrong version of one node."""
    if isinstance(node, ast.BinOp | ast.BoolOp | ast.AugAssign):
        for operator in OPERATOR_CHANGES.get(type(node.op), []):
            yield _with_fields(node, op=operator())
    elif isinstance(node, ast.Compare):
        for position, comparison in enumerate(node.ops):
            for operator in OPERATOR_CHANGES.get(type(comparison), []):
                yield _with_fields(node, ops=[*node.ops[:position], operator(), *node.ops[position + 1 :]])
    elif isinstance(node, ast.UnaryOp) and not isinstance(node.op, ast.UAdd):
        yield node.operand
    elif isinstance(node, ast.Constant):
        yield from map(ast.Constant, _changed_constants(node.value))
    elif isinstance(node, ast.Call):
        yield from _changed_calls(node)


def _computing_nodes(node: ast.AST) -> Iterator[ast.AST]:
    """The nodes of a tree, without its type annotations, decorators and f-strings, which compute no result."""
    if isinstance(node, ast.JoinedStr):
        return
    yield node
    for field, value in ast.iter_fields(node):
        if field in ("annotation", "returns", "decorator_list"):
            continue
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, ast.AST):
                yield from _computing_nodes(child)


def all_mutations(project: Path) -> Iterator[Mutation]:
    for pattern in TARGETS:
        paths = sorted(project.glob(pattern))
        if not paths:
            sys.exit(f"No module matches {pattern}. Update TARGETS.")
        for path in paths:
            for node in _computing_nodes(ast.parse(path.read_text(encoding="utf-8"))):
                for replacement in replacements(node):
                    yield Mutation(path.relative_to(project), node, replacement)


def nearest_tests(module: Path) -> tuple[Path, ...]:
    names = OTHER_TEST_FILES.get(module.stem, [f"test_{module.name}"])
    return tuple(Path("tests", module.parent.name, name) for name in names)


def run_tests(paths: tuple[Path, ...], seconds: float) -> Outcome:
    """Run pytest in a forked process, until a test fails or the process has used this much processor time."""
    import pytest

    sys.stdout.flush()
    child = os.fork()
    if child == 0:
        exit_code = 1
        try:
            discard = os.open(os.devnull, os.O_WRONLY)
            os.dup2(discard, sys.stdout.fileno())
            os.dup2(discard, sys.stderr.fileno())
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(seconds), math.ceil(seconds) + 1))
            if sys.platform == "linux":
                resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
            exit_code = int(pytest.main([*PYTEST_OPTIONS, *map(str, paths)]))
        finally:
            # The child must never return into the parent's code, which would delete the temporary copy.
            os._exit(exit_code)
    _, status, usage = os.wait4(child, 0)
    endings = {0: "passed", -signal.SIGXCPU: "timed out"}
    return Outcome(endings.get(os.waitstatus_to_exitcode(status), "failed"), usage.ru_utime + usage.ru_stime)


def _write_module(path: Path, source: str) -> None:
    path.write_text(source, encoding="utf-8")
    # Python would reuse its compiled file if the source had the same size and was written in the same second.
    Path(importlib.util.cache_from_source(str(path))).unlink(missing_ok=True)


def try_mutation(mutation: Mutation, seconds: float) -> Outcome:
    source = mutation.module.read_text(encoding="utf-8")
    mutated = mutation.apply(source)
    # A syntax error would be this script's own fault, and must not count as a mutation that the tests caught.
    ast.parse(mutated)
    _write_module(mutation.module, mutated)
    try:
        return run_tests(nearest_tests(mutation.module), seconds)
    finally:
        _write_module(mutation.module, source)


def enter_copy(project: Path) -> None:
    """Copy the project into a folder, and make this process and its forks work there."""
    for folder in COPIED_FOLDERS:
        shutil.copytree(ROOT / folder, project / folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", project)
    os.chdir(project)
    sys.path.insert(0, str(project))
    sys.dont_write_bytecode = False
    # Threads do not survive a fork.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    for name in SLOW_IMPORTS:
        importlib.import_module(name)
    # numba loads most of itself when it first compiles something.
    importlib.import_module("numba").njit(lambda: 0)()


def measure(sample: list[Mutation]) -> None:
    """Try each mutation, and print the counts and each mutation that failed no test."""
    time_limits = {}
    total_seconds = 0.0
    for tests in sorted({nearest_tests(mutation.module) for mutation in sample}):
        baseline = run_tests(tests, BASELINE_SECONDS)
        if baseline.status != "passed":
            sys.exit(f"These tests must pass before any mutation is made: {' '.join(map(str, tests))}")
        time_limits[tests] = max(TIME_LIMIT_FACTOR * baseline.seconds, MIN_TIME_LIMIT)
        total_seconds += baseline.seconds

    counts: Counter[str] = Counter()
    for number, mutation in enumerate(sample, 1):
        outcome = try_mutation(mutation, time_limits[nearest_tests(mutation.module)])
        counts[outcome.status] += 1
        total_seconds += outcome.seconds
        if outcome.status != "failed":
            line = mutation.module.read_text(encoding="utf-8").splitlines()[mutation.original.lineno - 1]
            print(f"Mutation {number} {outcome.status}: {mutation}\n    {line.strip()}")
    print(
        f"Of {len(sample)} mutations, {counts['failed']} failed a test, {counts['timed out']} timed out and "
        f"{counts['passed']} survived. The tests took {total_seconds:.0f} s of processor time."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("paths", nargs="*", type=Path, help="mutate only these modules or folders")
    parser.add_argument("--sample", type=int, default=100, help="how many mutations to try")
    parser.add_argument("--seed", type=int, default=1, help="decides which mutations are sampled")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        project = Path(folder).resolve()
        enter_copy(project)
        mutations = list(all_mutations(project))
        if arguments.paths:
            mutations = [each for each in mutations if any(map(each.module.is_relative_to, arguments.paths))]
        if not mutations:
            sys.exit(f"There is nothing to mutate. Give paths among: {', '.join(TARGETS)}.")
        sample = random.Random(arguments.seed).sample(mutations, min(arguments.sample, len(mutations)))
        print(f"Trying {len(sample)} of {len(mutations):,} possible mutations, with seed {arguments.seed}.")
        # Otherwise the garbage collector of each fork would walk through every library that has been imported.
        gc.freeze()
        measure(sample)
        os.chdir(ROOT)


if __name__ == "__main__":
    main()
