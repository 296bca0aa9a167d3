"""A copy of a bundled scenario stops crediting its sources once its table is replaced."""

import re
import tomllib

from psa.scenario import bundled
from psa.scenario.parameters.entry import Entry
from psa.scenario.schema import ScenarioSpec
from psa.tables.table import Table


def without_lapsed_credits(spec: ScenarioSpec, table: Table) -> tuple[ScenarioSpec, list[str]]:
    """The scenario without the words that are still the original's, and the parameters that lost theirs."""
    path = bundled.scenarios().get(spec.copied_from or "")
    original = tomllib.loads(path.read_text("utf-8")) if path else {}
    if path is None or "strata" not in original:
        return spec, []
    shipped = (path.parent / original["strata"]["table"]).read_bytes()
    if re.split(b"[\r\n]+", shipped.strip()) == re.split(b"[\r\n]+", table.file.data.strip()):
        return spec, []
    lapsed = {}
    for parameter, own in spec.parameters.items():
        theirs = original["parameters"].get(parameter)
        same = isinstance(own, dict) and isinstance(theirs, dict) and own.get("source", 0) == theirs.get("source")
        if same and "table" not in own and Entry(parameter, own, "").columns:
            gone = ["source", *["basis"] * (own.get("basis") == theirs.get("basis"))]
            lapsed[parameter] = {k: v for k, v in own.items() if k not in gone} | {"source": table.name}
    texts = {key: "" for key in ("title", "description") if getattr(spec, key) == original.get(key)}
    return spec.model_copy(update={"parameters": spec.parameters | lapsed, **texts}), list(lapsed)
