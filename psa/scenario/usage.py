"""Works out which of a scenario's parameters are used. One that nothing reads is often a misspelling."""

from collections.abc import Iterator, Mapping

from psa.errors import nearest
from psa.scenario.case import Case
from psa.scenario.parameters.entry import Entry
from psa.scenario.schema import ScenarioSpec
from psa.strata.strata import Strata
from psa.tracing.formulas import Formula
from psa.tracing.model import Model


def names_in(*sections: Mapping[str, Formula]) -> list[str]:
    """List the names that the formulas of these sections use as numbers."""
    return [name for formulas in sections for formula in formulas.values() for name in formula.names]


def describes_absent_column(entry: Entry, model: Model, strata: Strata) -> bool:
    """Whether an entry only gives the label and source of an optional column that the table does not have."""
    if not model.built_in or entry.name not in model.built_in.optional_columns:
        return False
    return entry.table.get("value") == entry.name and entry.name not in strata


def unused_parameters(main: Case, entries: Mapping[str, Entry], spec: ScenarioSpec, strata: Strata) -> list[str]:
    """List the parameters that the model and the other parameters do not read, and that no study observes.

    Those from included files are not listed, since such a file may serve many models.
    """
    in_alternatives = [Entry(name, raw, "") for changes in spec.alternatives.values() for name, raw in changes.items()]
    referred_to = {name for entry in (*entries.values(), *in_alternatives) for name in entry.refers_to}
    referred_to |= {test.column for formula in main.model.formulas.values() for test in formula.label_tests}
    observed = {name for study in spec.studies.values() for name in study.observed}
    unused = []
    for name, entry in entries.items():
        is_used = name in referred_to or any(part in main.values or part in observed for part in entry.names)
        if not is_used and not entry.included and not describes_absent_column(entry, main.model, strata):
            unused.append(name)
    return unused


def misspelt_arguments(main: Case, entries: Mapping[str, Entry], spec: ScenarioSpec, strata: Strata) -> Iterator[str]:
    """Yield a fault for each unused parameter that is spelt nearly like an argument that was left at its default."""
    left_at_default = [name for name in main.model.arguments if name not in main.values]
    for name in unused_parameters(main, entries, spec, strata):
        if argument := nearest(name, left_at_default, cutoff=0.8):
            yield f'{entries[name].where}: the model has no such input. Did you mean "{argument}"?'
