"""The sentences, figures and tables that each analysis adds to the report. `PARTS` gives their order."""

from psa.report.parts import cases, columns, decision, drivers, inputs, levels, outputs, research, tornado

PARTS = [
    decision.PART,
    outputs.ANSWER,
    outputs.DRAWS,
    levels.PART,
    levels.CURVES,
    tornado.PART,
    drivers.SOBOL,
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
