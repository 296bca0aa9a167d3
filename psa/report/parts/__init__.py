"""One module for what each analysis adds to the report. They appear in this order."""

from psa.report.parts import cases, decision, drivers, inputs, levels, outputs, research

PARTS = [
    decision.PART,
    outputs.ANSWER,
    outputs.DRAWS,
    levels.PART,
    levels.CURVES,
    drivers.TORNADO,
    drivers.SOBOL,
    drivers.SHAPLEY,
    drivers.IMPORTANCE,
    cases.ALTERNATIVES,
    cases.CHOICES,
    cases.SWEEP,
    research.RESEARCH,
    research.STUDIES,
    inputs.PART,
]
