"""The words by which psa recognises the names of columns and the labels of rows.

A match is only a guess. It may lead to a warning, a question or a proposal, and must never change a result silently.
The patterns expect case-folded text unless they say otherwise. In a column's name, ``(\\b|_)`` is the edge of a word.
"""

import re

# Labels of total rows (psa.strata.total_rows). These must match the whole label.

TOTAL_LABEL = re.compile(
    r"((grand|sub)[ -]?)?totals?( ?\(.*\)| all.*| for .*)?|.+[ ,(](sub)?total\)?|sum|summe|overall|combined"
    r"|(ins)?gesamt|all( combined)?|persons|both|males? (and|&|\+) females?|men (and|&|\+) women"
    r"|(all|both) (\w+ ){0,2}(sites|cancers?|cancer types|values|races|neoplasms|tumou?rs|ages|stages|"
    r"sexes|groups|quintiles|regions|patients|persons)"
    r"( combined.*| excl.*| except.*| ?\(.*)?"
)
# These are ordinary labels where, say, one site is not split by sex or by stage.
UNSPLIT_LABEL = re.compile(r"all|persons|both|(all|both) (ages|stages|sexes|persons)")

# Labels that include other labels (psa.checks.double_counting.labels).

# Each group of sites or countries, with its members. Both patterns must match the whole label.
GROUPS_AND_MEMBERS = [
    (re.compile(group), re.compile(members))
    for group, members in {
        r"colorect(um|al)|(large )?bowel|colon,? (and |& )?rectum": r"colon|rectum( and rectosigmoid.*)?|rectal",
        r"leuka?emias?": r"(acute|chronic|myeloid|lymphoid) .*leuka?emias?",
        r"lymphomas?": r"(non[- ])?hodgkin('?s)?( lymphoma| disease)?|nhl",
        r"head (and|&) neck": r"larynx|oral cavity|(oro|naso|hypo)?pharyn(x|geal)|tongue|mouth|salivary glands?",
        r"lung|trachea, bronchus and lung": r"(non[- ])?small[- ]cell lung|n?sclc",
        r"uk|united kingdom": r"england( and wales)?|wales|scotland|northern ireland|great britain",
        r"great britain": r"england( and wales)?|wales|scotland",
    }.items()
]
# What can be dropped from a label without changing its meaning: brackets, a final "cancer", and footnote marks.
LABEL_DECORATION = re.compile(r"\s*\(.*\)|\s+cancers?$|[*†‡]")
# What joins the parts of a label such as "England and Wales".
CONJUNCTION = re.compile(r", (?:and )?| and | ?[&+] ?")
# "All" and one or two more words, as in "All England".
ALL_OF_SOMETHING = re.compile(r"all (?!other|remaining|unknown)[^\W\d]+( [^\W\d]+)?")
SEX_LABEL = re.compile(r"(fe)?males?|(wo)?m[ae]n|m|f")
# Words that say whether an estimate is age-standardised.
STANDARDISATION = re.compile(r"\b(?:(?:un|non)[- ]?)?(?:age[- ]?)?(?:standardi[sz]ed|adjusted)\b|\b(?:icss\d?|crude)\b")

# Labels that state a range of numbers (psa.strata.spans).

_NUMBER = r"(?<![\w.])([0-9]+(?:\.[0-9]+)?)"
# The ways to write a range, in the order in which they are tried. The groups capture the numbers.
RANGE_FORMS = {
    "below": re.compile(rf"{_NUMBER} ?(?:-|to) ?(?:<|under) ?{_NUMBER}"),
    "between": re.compile(rf"{_NUMBER} ?(?:-|to|bis) ?([0-9]+(?:\.[0-9]+)?)"),
    "from": re.compile(
        rf"(?:≥|>=) ?{_NUMBER}|{_NUMBER} ?(?:[a-z]+ ?)?(?:\+|plus|(?:and|or|&) (?:over|older|above|more))"
    ),
    "up to": re.compile(rf"(?:≤|<=|up to) ?{_NUMBER}|{_NUMBER} (?:[a-z]+ )?(?:and|or|&) (?:under|younger|below|less)"),
    "under": re.compile(rf"(?:<|under|below|less than) ?{_NUMBER}"),
    "over": re.compile(rf"(?:>|over|above|more than) ?{_NUMBER}"),
    "at": re.compile(_NUMBER),
}
# Words and punctuation around a range that do not say whose range it is.
RANGE_FILLER = re.compile(r"\b(aged?|ages|years?|yrs?|y|old|stages?|all)\b|[^\w]")
ROMAN_STAGES = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}

# Labels that state ICD-10 codes (psa.checks.double_counting.ranges). Only ICD_COLUMN expects case-folded text.

# One code or a range of codes, such as C18, C18.1 or C18-C20.
ICD_RANGE = re.compile(r"\b([CD])([0-9]{2})(?:\.([0-9]))?(?: ?- ?([CD])?([0-9]{2})(?:\.([0-9]))?)?\b")
EXCLUDING = re.compile(r"\b(?:excl|except|without|but\b|ohne)", re.IGNORECASE)
MORPHOLOGY = re.compile(r"\bM-? ?[89][0-9]{3}|morpholog")
ICD_COLUMN = re.compile("icd")

# Names of columns, in the search for patients who are counted twice (psa.checks.double_counting).

COUNT_COLUMN = re.compile(
    r"cases|patients|count(?!r|y)|number|registr|diagnos|deaths|incidences|(\b|_)(n|no|num)(\b|_)"
)
# Columns that may hold whole numbers, and yet do not count patients.
NOT_A_COUNT_COLUMN = re.compile(r"pop|weight|standard|cost|price|days|stay|rate|per_|%|(\b|_)(w|years?|age|e?sp)(\b|_)")
# Keys whose levels are different patients.
PATIENT_GROUP_KEY = re.compile(r"sex|gender|quintile|decile|age|site|cancer|stage|region|area|depriv|group")
# Keys whose levels are different measurements of the same patients.
MEASURE_KEY = re.compile(r"follow|since|surviv|measure|metric|statistic|indicator|estimat|horizon|(\b|_)years")

# Names of inputs and outputs, in the checks of units (psa.checks.percentages, reference_group and summed_rates).

# A % sign after a number, as in "95% CI", does not make the column a percentage.
PERCENTAGE_NAME = re.compile(r"(?<![0-9])(?<![0-9]_)%|per_?cent(?!ile)|pct")
PROPORTION_NAME = re.compile("share|proportion")
SURVIVAL_NAME = re.compile(r"survival|surv(\b|_)|(\b|_)[rone]?s(\b|_)")
# Survival that is spelt out, and the words that make it a length of time and not a proportion.
SURVIVAL_IN_FULL = re.compile("survival")
DURATION_NAME = re.compile("median|mean|time|months|days")
RATIO_NAME = re.compile("ratio")
# Quantities that cannot be summed over strata, and those that can.
RATE_NAME = re.compile(
    r"(\b|_)(survival|surv|rate|ratio|proportion|prevalence|probability|percent|[e]?asr)(\b|_)|%|per_100"
)
AMOUNT_NAME = re.compile(r"deaths|cases|patients|lives|years|cost|survivors|number|count")
# Outputs that should be positive when the reference group is the best one.
GAIN_NAME = re.compile(r"avoid|avert|excess|prevent|gain|attribut")

# Cells of a user's file (psa.tables). These are for text in its original case.

# The ways in which a footnote starts.
FOOTNOTE_OPENING = re.compile(
    r"[*†‡§¶#ᵃᵇᶜ¹²³]"  # "* Provisional"
    r"|\(?[a-z0-9]\)\s"  # "(a) Provisional"
    r"|[0-9]{1,2}\.\s+\S+ \S+ \S"  # "1. Figures are provisional", but not the label "1. Least deprived"
    r"|\[(note )?[a-z0-9]+\]\s"  # "[note 1] Provisional"
    r"|(foot)?notes?\b|sources?\b|abbreviations?\b|data (from|source)\b|©"  # "Source: the registry"
    r"|quelle\b|(fonte|fuente|källa|kilde|bron|lähde) ?:",
    re.IGNORECASE,
)
# What programs call rows and columns that have no names: "1", "V1", "r1", "[1,]" or "[,1]".
DEFAULT_MATRIX_LABEL = re.compile(r"[vrcx]?[0-9]+|\[,?[0-9]+,?\]", re.IGNORECASE)
# What registries print in place of a number that is unknown, or too small to publish.
SUPPRESSED_NUMBER = re.compile(
    r"\D*"  # Anything without a digit: "", "NA", ".." or "[c]".
    r"|#DIV/0!"
    r"|[<>≤≥]=?\s*[0-9.,]+\s?%?"  # "<5"
    r"|[0-9]+ or (fewer|less)"  # "5 or fewer"
    r"|[01]\s?[-–]\s?[0-9]{1,2}"  # "1-4"
)

# Names of columns in a table of external draws (psa.analysis.external).

# These words become parts of larger patterns, which ignore case. The words in one string mean the same. Where two
# strings both match, only the user can say which is meant.
COST_WORDS = ["costs?|tc|totcosts?", "c"]
EFFECT_WORDS = [
    "effect|effects|effectiveness|effs?",
    "qalys?|qale",
    "lys?|lyg|life.?years?",
    "benefits?|utility",
    "e",
]
# These effects are looked for only if a table has none of those above.
HARM_EFFECT_WORDS = [
    rf"(?:{harm})(?:[\W_]*(?:averted|avoided|prevented))?" for harm in ("dalys?", "deaths", "ylls?", "infections")
]
NET_BENEFIT_WORDS = r"i?nmb|i?nb|net[\W_]*(?:monetary[\W_]*)?benefits?"
DIFFERENCE_WORDS = "inc|incr|incremental|delta|diff|difference"
# With a strategy's name, these suggest a result. Utilities and single letters are left out, as they often name inputs.
RESULT_WORDS = "costs?|tc|totcosts?|effects?|effectiveness|effs?|qalys?|qale|lys?|lyg|life.?years?|dalys?"
# The next patterns expect words that are joined by underscores.
DIFFERENCE_NAME = re.compile(rf"(^|_)({DIFFERENCE_WORDS}|i(nmb|nb|nhb)|vs)(_|$)")
RESULT_NAME = re.compile(rf"(^|_)({RESULT_WORDS}|c|e|benefits?)(_|$)")
DERIVED_RESULT_NAME = re.compile(rf"(^|_)({NET_BENEFIT_WORDS}|i?nhb|net_health_benefits?|icer)(_|$)")
DISCOUNTING_NAME = re.compile("(^|_)(un)?disc")
# Effects of which less is better, and the words that turn them into gains.
_HARM_NAME = re.compile(
    r"(^|_)(dalys?|yl[ld]s?|pyll|deaths?|dead|died|mortality|fatalities|cases|incidence|infections?|events?|loss(es)?"
    r"|lost|harms?|burden|recurrences?|relapses?|admissions?|hospitali[sz]ations?|complications?|disability|disutility"
    r"|cancers|fractures?|strokes?|failures?|risk|pain|toxicity)(_|$)"
)
_HARM_AVERTED_NAME = re.compile(r"(^|_)(averted|avoided|prevented|saved|gained|free|reduction)(_|$)")


def suggests_harm(name: str) -> bool:
    """Return whether less of an effect seems to be better, as it is for "deaths" and not for "deaths_averted"."""
    return bool(_HARM_NAME.search(name)) and not _HARM_AVERTED_NAME.search(name)


# The next three must match the whole name. The first has weaker signs of a result, such as "d_cost" and "net_value".
POSSIBLE_RESULT_NAME = re.compile(
    rf"(d|δ|i|{DIFFERENCE_WORDS})_?({RESULT_WORDS}|c|e)(_.*)?|{DIFFERENCE_WORDS}|(net|benefits?|ratio)(_.*)?"
)
STRATEGY_COLUMN = re.compile(
    r"(strateg(y|ies)|arm|intervention|treatment|trt|option|comparator|scenario)(_(id|names?))?"
)
DRAW_COLUMN = re.compile(
    r"(psa_|n_)?(sample|sim|simulation|iter|iteration|index|draw|run|replicate|id)(_(id|no|num|number))?"
)

# Labels of rows that summarise external draws (psa.analysis.external.summary_rows). This must match the whole label.

SUMMARY_ROW_LABEL = re.compile(
    r"(total|sum|mean|average|median|s\.?[de]\.?|st(d|andard)?\.?\s?(dev|err)\w*\.?|var(iance)?|min(imum)?|max(imum)?"
    r"|base.?case|deterministic|(lower|upper|[lu]c[il])\b.*|[\d.]+\s?(%|(th|st|nd)? ?(per)?centile).*):?",
    re.IGNORECASE,
)

# Names of columns, in the survey of an unknown table (psa.draft.survey).

# Columns whose numbers are labels: "year", "age_group" or "quintile".
LABEL_COLUMN = re.compile(
    r"(calendar_|diagnosis_)?(year|period|age|stage|grade|sex|x)(_group|_band|_x)?$|.*(ile|code)$|.*follow"
)
# "years_since_diagnosis" or "length_of_fu"
TIME_COLUMN = re.compile(r"^(years?|months?|time)(_since.*|_after.*)?$|(\b|_)fu(\b|_)")
# "location_id" or "fips"
IDENTIFIER_COLUMN = re.compile(r"(\b|_)(id|fips|code)$|^id_")
# Further keys whose labels the user must choose among (psa.draft.row_choices).
FOLLOW_UP_OR_UNIT_KEY = re.compile(r"(\b|_)(fu|units?)(\b|_)")
# "net_survival" or "rs"
SURVIVAL_COLUMN = re.compile(r"surviv|superviv|survie|sopravviv|überleb|overlev|cause.spec|(\b|_)[rno]s(\b|_)")
# "lower_95" or "uci"
LIMIT_COLUMN = re.compile(r"lower|upper|(\b|_)([lu]?c[il]|lo|hi|low|high|ll|ul)(\b|_|[0-9])|confidence")
# "se" or "std_err"
STANDARD_ERROR_COLUMN = re.compile(r"(\b|_)(se|std_?err\w*|standard_error)(\b|_)")
# "survival_%" or "population"
RATE_OR_POPULATION_COLUMN = re.compile("%|rate|percent|surviv(al|e)|pop")
# "95%_ci", or a quality flag such as "rate_qf"
INTERVAL_OR_FLAG_COLUMN = re.compile(r"(\b|_)ci(\b|_)|qf$")
# "area_code"
CODE_COLUMN = re.compile("code|qf|flag")
