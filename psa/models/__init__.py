"""The published models, as short functions of named inputs."""

from psa.models.avoidable_deaths_inputs import AVOIDABLE_DEATHS
from psa.models.breast_survival import breast_survival
from psa.models.covid_admission import covid_admission
from psa.models.declare import BuiltInModel
from psa.models.surgery_delay import surgery_delay

BUILT_IN = {
    "avoidable-deaths": AVOIDABLE_DEATHS,
    "breast-survival": BuiltInModel(breast_survival),
    "covid-admission": BuiltInModel(covid_admission),
    "surgery-delay": BuiltInModel(surgery_delay),
}
