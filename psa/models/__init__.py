"""The published models, as short functions of named inputs."""

from collections.abc import Callable
from typing import Any

from psa.models.avoidable_deaths import avoidable_deaths
from psa.models.breast_survival import breast_survival
from psa.models.covid_admission import covid_admission
from psa.models.surgery_delay import surgery_delay

BUILT_IN: dict[str, Callable[..., Any]] = {
    "avoidable-deaths": avoidable_deaths,
    "breast-survival": breast_survival,
    "covid-admission": covid_admission,
    "surgery-delay": surgery_delay,
}
