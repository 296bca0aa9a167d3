"""Life-years gained by admitting COVID-19 patients, which Sud et al. 2020 compare with cancer surgery."""

from psa.models.declare import FRACTION, NOT_NEGATIVE, Value, ranges
from psa.models.resources import hcru


@ranges(
    **dict.fromkeys(["icu_share", "icu_age_share", "ward_age_share", "icu_survival", "ward_survival"], FRACTION),
    **dict.fromkeys(["admissions", "icu_days", "ward_days_after_icu", "ward_days"], NOT_NEGATIVE),
    survival_kept_at_home=FRACTION,
    life_expectancy=(0, 120),
)
def covid_admission(
    *,
    admissions: Value,
    icu_share: Value,
    icu_age_share: Value,
    ward_age_share: Value,
    icu_survival: Value,
    ward_survival: Value,
    survival_kept_at_home: Value,
    life_expectancy: Value,
    icu_days: Value,
    ward_days_after_icu: Value,
    ward_days: Value,
) -> dict[str, Value]:
    critical = admissions * icu_share * icu_age_share
    severe = admissions * (1 - icu_share) * ward_age_share
    # Without admission no critical patient survives, and severe patients keep only part of their survival.
    saved = critical * icu_survival + severe * ward_survival * (1 - survival_kept_at_home)
    return {
        "life_years_gained": saved * life_expectancy,
        "lives_saved": saved,
        "hcru": critical * hcru(0, icu_days, ward_days_after_icu) + severe * hcru(0, 0, ward_days),
        "_patients": critical + severe,
    }
