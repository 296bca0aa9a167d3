"""What a report's Methods says about each built-in model: a paragraph, and the model's equations in symbols.

The equations are written in the language of [formulas], so the tests can evaluate them beside the model's function.
"""

from collections.abc import Callable, Collection
from typing import NamedTuple

from psa.models.resources import ICU_DAY, THEATRE_HOUR, WARD_DAY


class ModelMethods(NamedTuple):
    """A description of a built-in model, for the inputs that one scenario gives it."""

    paragraph: str
    # Each formula by the name of its result, in the order of computing. A name is an output or a symbol.
    equations: dict[str, str]
    # The argument of the function that each symbol stands for, and its meaning. An underscore starts a subscript.
    # The argument is "" if an equation defines the symbol.
    symbols: dict[str, tuple[str, str]]


_HCRU = (
    "One healthcare resource unit is a 12-hour shift of a nurse or junior doctor, by the staffing rules of "
    "Sud et al. 2020."
)


def _avoidable_deaths(inputs: Collection[str]) -> ModelMethods:
    equations = {}
    symbols = {"N": ("cases", "the number of patients")}
    if "cases" not in inputs:
        equations["N"] = "I / 100000 * RR * P"
        symbols = {
            "N": ("", "the number of patients"),
            "I": ("incidence", "the incidence per 100,000"),
            "RR": ("rate_ratio", "the group's rate ratio (1 unless stated)"),
            "P": ("population", "the population"),
        }
    equations["patients"] = "N"
    is_observed = "all_causes" in inputs or ("os" in inputs and "os_ref" in inputs)
    if not is_observed and ("es" in inputs or "os" in inputs):
        return _jansen(inputs, equations, symbols)

    kind, deaths = ("observed", "observed_deaths") if is_observed else ("net", "excess_deaths")
    survival = "os" if is_observed and "all_causes" not in inputs else "rs"
    equations |= {"avoidable_deaths": "N * (S_ref - S)", deaths: "N * (1 - S)", "_deaths": "N * (1 - S)"}
    symbols["S"] = (survival, f"{kind} survival")
    symbols["S_ref"] = (f"{survival}_ref", f"the reference group's {kind} survival")
    paragraph = (
        f"We estimated the deaths that would be avoided if each group had the {kind} survival of its reference group. "
        "A group that does better than its reference contributes a negative number."
    )
    return ModelMethods(paragraph, equations, symbols)


def _jansen(inputs: Collection[str], equations: dict[str, str], symbols: dict[str, tuple[str, str]]) -> ModelMethods:
    paragraph = (
        "Following Jansen et al. 2021, we estimated the excess deaths that would be avoided if each group had the "
        "relative survival of its reference group. A group that does better than its reference contributes a "
        "negative number."
    )
    symbols = symbols | {
        "OS": ("os", "observed survival"),
        "ES": ("es", "expected survival"),
        "RS": ("rs", "relative survival"),
        "RS_ref": ("rs_ref", "the reference group's relative survival"),
        "OS_0": ("os", "the stated estimate of observed survival"),
        "RS_0": ("rs_estimate", "the stated estimate of relative survival"),
    }
    equations = dict(equations)
    if "es" not in inputs:
        equations["ES"] = "OS_0 / RS_0"
    if "os" not in inputs:
        equations["OS"] = "ES * RS"
    elif "rs_estimate" in inputs:
        equations["OS"] = "OS_0 + ES * (RS - RS_0)"
        paragraph += " Observed and relative survival come from the same patients, so they shared one sampling error."
    equations |= {
        "avoidable_deaths": "N * ES * (RS_ref - RS)",
        "excess_deaths": "N * (ES - OS)",
        "observed_deaths": "N * (1 - OS)",
        "expected_deaths": "N * (1 - ES)",
        "_deaths": "N * (ES - OS)",
    }
    return ModelMethods(paragraph, equations, symbols)


def _surgery_delay(inputs: Collection[str]) -> ModelMethods:
    paragraph = (
        "We used the model of Sud et al. 2020 to compare survival after prompt and after delayed cancer surgery. Each "
        "day of delay multiplies the hazard of death from the cancer by a constant ratio. At either time, a patient "
        "may catch COVID-19 in hospital. Infection during adjuvant therapy is twice as fatal, and therapy is withheld "
        "if that risk outweighs its benefit. A stratum in which delay would improve survival contributes no deaths."
    )
    equations = {"N": "n * k * y"}
    for time in ("now", "later"):
        surgery = f"(1 - (1 - (1 - r_{time}) ** L) * f)"
        equations[f"K_{time}"] = f"{surgery} * (1 - min(B, 2 * (1 - (1 - r_{time}) ** R) * f))"
    equations |= {
        "S_now": "S * K_now",
        "S_later": "S ** (HR ** d) * K_later",
        "attributable_deaths": "N * max(S_now - S_later, 0)",
        "life_years_lost": "attributable_deaths * E",
        "survivors": "N * S",
        "life_years_gained": "N * S * E",
        "_patients": "N",
        "_survival_lost": "S_now - S_later",
    }
    if "theatre_hours" in inputs:
        equations["hcru"] = f"N * ({THEATRE_HOUR:g} * T_theatre + {ICU_DAY:g} * T_ICU + {WARD_DAY:g} * T_ward)"
    elif "hcru_per_case" in inputs:
        equations["hcru"] = "N * U"
    if "hcru" in equations:
        paragraph += f" {_HCRU}"
    symbols = {
        "N": ("", "the number of patients"),
        "n": ("cases", "the number of cases a year"),
        "k": ("case_scale", "a scale on that number (1 unless stated)"),
        "y": ("years", "the years of patients affected (1 unless stated)"),
        "r_now": ("infection_now", "the daily risk of infection now"),
        "r_later": ("infection_later", "that risk after the delay"),
        "L": ("stay", "the stay in hospital, in days"),
        "R": ("rounds", "the number of one-day rounds of adjuvant therapy"),
        "B": ("benefit", "the survival benefit of that therapy"),
        "f": ("cfr", "the case fatality of the infection"),
        "K_now": ("", "the factor by which infection lowers survival now"),
        "K_later": ("", "that factor after the delay"),
        "S": ("survival", "net survival without delay or infection"),
        "S_now": ("", "survival after prompt surgery"),
        "S_later": ("", "survival after delayed surgery"),
        "HR": ("hr_per_day", "the hazard ratio for each day of delay"),
        "d": ("delay_days", "the delay, in days"),
        "E": ("life_expectancy", "life expectancy"),
        "U": ("hcru_per_case", "the resource units for each operation"),
        "T_theatre": ("theatre_hours", "the hours in theatre"),
        "T_ICU": ("icu_days", "the days in intensive care"),
        "T_ward": ("ward_days", "the days on a ward"),
    }
    return ModelMethods(paragraph, equations, symbols)


def _breast_survival(inputs: Collection[str]) -> ModelMethods:
    paragraph = (
        "We used the model of Wang et al. (IJHPM), in which survival from breast cancer depends on the tumour's "
        "diameter and the time since diagnosis, and is 1 at diagnosis. Avoidable deaths are those that would not "
        "occur if each tumour were found at a smaller size."
    )
    equations = {
        "F": "exp(-a * T ** b * D ** (c * log(T) + d))",
        "F_early": "exp(-a * T ** b * D_early ** (c * log(T) + d))",
        "avoidable_deaths": "N * (F_early - F)",
        "deaths": "N * (1 - F)",
        "_survivors": "N * F",
        "_patients": "N",
        "_rising": "b + c * log(D) < 0",
    }
    symbols = {
        "N": ("cases", "the number of patients"),
        "T": ("years", "the time since diagnosis, in years"),
        "D": ("size_mm", "the diameter, in millimetres"),
        "D_early": ("early_size_mm", "the diameter if found earlier"),
        "F": ("", "survival"),
        "F_early": ("", "survival if found earlier"),
        **{name: (name, "a fitted coefficient") for name in "abcd"},
    }
    return ModelMethods(paragraph, equations, symbols)


def _covid_admission(inputs: Collection[str]) -> ModelMethods:
    paragraph = (
        "We used the model of admissions for COVID-19 that Sud et al. 2020 compare with cancer surgery. Without "
        f"admission no critical patient survives, and severe patients keep only part of their survival. {_HCRU}"
    )
    equations = {
        "N_ICU": "A * p * w_ICU",
        "N_ward": "A * (1 - p) * w_ward",
        "lives_saved": "N_ICU * S_ICU + N_ward * S_ward * (1 - h)",
        "life_years_gained": "lives_saved * E",
        "hcru": f"N_ICU * ({ICU_DAY:g} * T_ICU + {WARD_DAY:g} * T_after) + N_ward * {WARD_DAY:g} * T_ward",
        "_patients": "N_ICU + N_ward",
    }
    symbols = {
        "A": ("admissions", "the number of admissions"),
        "p": ("icu_share", "the share who need intensive care"),
        "N_ICU": ("", "the number of critical patients"),
        "N_ward": ("", "the number of severe patients"),
        "w_ICU": ("icu_age_share", "the age group's share of critical patients"),
        "w_ward": ("ward_age_share", "its share of severe patients"),
        "S_ICU": ("icu_survival", "survival in intensive care"),
        "S_ward": ("ward_survival", "survival on a ward"),
        "h": ("survival_kept_at_home", "the share of that survival kept at home"),
        "E": ("life_expectancy", "life expectancy"),
        "T_ICU": ("icu_days", "the days in intensive care"),
        "T_after": ("ward_days_after_icu", "the days on a ward afterwards"),
        "T_ward": ("ward_days", "a severe patient's days on a ward"),
    }
    return ModelMethods(paragraph, equations, symbols)


# Each takes the names of the inputs that the model is given. The keys are those of `psa.models.BUILT_IN`.
METHODS: dict[str, Callable[[Collection[str]], ModelMethods]] = {
    "avoidable-deaths": _avoidable_deaths,
    "breast-survival": _breast_survival,
    "covid-admission": _covid_admission,
    "surgery-delay": _surgery_delay,
}
