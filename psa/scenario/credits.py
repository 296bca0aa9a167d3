"""A copy of a bundled scenario stops crediting its sources once its table is replaced."""

import re
import tomllib

from psa.scenario import bundled
from psa.scenario.parameters.entry import Entry
from psa.scenario.schema import ScenarioSpec, Toml
from psa.tables.table import Table


def without_lapsed_credits(spec: ScenarioSpec, table: Table) -> tuple[ScenarioSpec, list[str]]:
    """Remove the title, description and sources that were copied from the original, if the table is no longer its.

    Return the scenario, and the names of the parameters whose source is now the user's table.
    """
    path = bundled.scenarios().get(spec.copied_from or "")
    if path is None:
        return spec, []
    original = tomllib.loads(path.read_text("utf-8"))
    if "strata" not in original:
        return spec, []
    original_table = (path.parent / original["strata"]["table"]).read_bytes()
    if _lines(original_table) == _lines(table.file.data):
        return spec, []

    recredited = {}
    for name, definition in spec.parameters.items():
        original_definition = original["parameters"].get(name)
        if _has_copied_source(definition, original_definition) and _comes_from_strata(name, definition):
            lapsed = {"source"}
            if definition.get("basis") == original_definition.get("basis"):
                lapsed.add("basis")
            kept = {key: value for key, value in definition.items() if key not in lapsed}
            recredited[name] = kept | {"source": table.name}
    cleared = {key: "" for key in ("title", "description") if getattr(spec, key) == original.get(key)}
    return spec.model_copy(update={"parameters": spec.parameters | recredited, **cleared}), list(recredited)


def _lines(data: bytes) -> list[bytes]:
    """Split a file so that a change of line endings is not a change of the table."""
    return re.split(b"[\r\n]+", data.strip())


def _has_copied_source(definition: object, original: object) -> bool:
    if not isinstance(definition, dict) or not isinstance(original, dict):
        return False
    return "source" in definition and definition["source"] == original.get("source")


def _comes_from_strata(name: str, definition: Toml) -> bool:
    return "table" not in definition and bool(Entry(name, definition, "").columns)
