"""Healthcare resource units (HCRU), by the staffing rules of Sud et al. 2020, Supplementary Table 1.

One HCRU is a 12-hour shift of a nurse or junior doctor.
"""

from psa.models.declare import Value

SENIOR = 2  # consultants cost twice as much
SCARCE = 2  # anaesthetists and ICU nurses are in shortest supply
ANAESTHETIST = SENIOR * SCARCE
SHIFTS_A_DAY = 2
THEATRE_HOURS_A_SHIFT = 10

THEATRE_HOUR = (SENIOR + ANAESTHETIST + 3) / THEATRE_HOURS_A_SHIFT
ICU_DAY = SHIFTS_A_DAY * (SCARCE + ANAESTHETIST / 4)
WARD_DAY = SHIFTS_A_DAY * (1 / 4 + 1 / 10 + SENIOR / 20)


def hcru(theatre_hours: Value, icu_days: Value, ward_days: Value) -> Value:
    return THEATRE_HOUR * theatre_hours + ICU_DAY * icu_days + WARD_DAY * ward_days
