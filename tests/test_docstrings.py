"""Every public object documents its parameters, and has an example that runs."""

import doctest
import inspect
import re

import pytest
from matplotlib import pyplot

import psa


def public_objects():
    objects = {f"plot.{name}": getattr(psa.plot, name) for name in psa.plot.__all__}
    for name in psa.__all__:
        value = getattr(psa, name)
        if callable(value):
            objects[name] = value
        if inspect.isclass(value):
            methods = inspect.getmembers(value, inspect.isfunction)
            objects |= {f"{name}.{member}": method for member, method in methods if not member.startswith("_")}
    return objects


PUBLIC = public_objects()


def section(docstring, title):
    match = re.search(rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n---|\Z)", docstring, re.MULTILINE | re.DOTALL)
    return match[1] if match else ""


@pytest.mark.parametrize("name", PUBLIC)
def test_parameters_and_return_values_are_documented(name):
    value, docstring = PUBLIC[name], inspect.getdoc(PUBLIC[name])
    if inspect.isclass(value) and issubclass(value, Exception):
        assert section(docstring, "Parameters")
        return
    described = section(docstring, "Parameters") + section(docstring, "Attributes")
    documented = set(re.findall(r"\w+", " ".join(re.findall(r"^(\S.*?) :", described, re.MULTILINE))))
    signature = inspect.signature(value)
    assert {parameter for parameter in signature.parameters if parameter != "self"} <= documented
    if inspect.isfunction(value) and signature.return_annotation not in (None, "None"):
        assert section(docstring, "Returns")


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(example)
    pyplot.close("all")
    assert outcome.attempted > 0 and outcome.failed == 0
