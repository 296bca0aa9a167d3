"""Rules for the source that no linter checks."""

import ast
import re
from collections import Counter

from helpers import ROOT

SOURCES = {path.relative_to(ROOT).as_posix(): path.read_text("utf-8") for path in (ROOT / "psa").rglob("*.py")}


def test_no_two_classes_share_a_name():
    nodes = (node for source in SOURCES.values() for node in ast.walk(ast.parse(source)))
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []


def test_nothing_hides_a_library_or_inspects_frames_or_bytecode():
    tampering = re.compile(r"sys\.modules.*None\)?$|_getframe|setprofile|settrace|^import (dis|gc)$|co_consts", re.M)
    assert [path for path, source in SOURCES.items() if tampering.search(source)] == []
