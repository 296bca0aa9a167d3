"""The sentences, figures and tables that each analysis adds to the report. `PARTS` gives their order."""

from psa.report.parts import cases, chance, columns, decision, drivers, inputs, levels, outputs, research, tornado

PARTS = [
    decision.PART,
    outputs.ANSWER,
    outputs.DRAWS,
    levels.PART,
    levels.CURVES,
    tornado.PART,
    drivers.SOBOL,
    chance.PART,
    drivers.SHAPLEY,
    drivers.IMPORTANCE,
    cases.ALTERNATIVES,
    cases.CHOICES,
    cases.SWEEP,
    research.RESEARCH,
    research.STUDIES,
    columns.PART,
    inputs.PART,
]
