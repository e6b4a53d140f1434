"""Words that the terminal, the charts and the page have in common."""

from convert_ul.analysis.specimens import Specimen
from convert_ul.conversion import STANDARD
from convert_ul.wording import age_text, counted, number

NOT_CHECKED = "not checked"
FREQUENCY_NAMES = {1: "yearly", 2: "half-yearly", 4: "quarterly", 12: "monthly"}
STANDARD_FORM_NAMES = {
    "negative_charge": "a negative monthly charge",
    "survivorship_in_rate": "survivorship in the credited rate",
}
FITNESS_NAMES = {
    "negative_account": "a negative account",
    "negative_amount_at_risk": "a negative amount at risk",
    "negative_mortality": "a negative mortality rate",
}


def policies(count: int) -> str:
    return counted(count, "policy", "policies")


def method_text(model: str, charge: str) -> str:
    return "the standard form" if charge == STANDARD else f"{model}, {charge}"


def specimen_text(specimen: Specimen) -> str:
    result, variant = specimen.result, specimen.stretch.variant
    age, elapsed = result["issue_age"], result["elapsed_months"]
    facts = [
        f"Sum insured {number(result['sum_insured'])}",
        "" if age is None else f"age {age_text(age, result['issue_age_months'])} at issue",
        "rated" if specimen.rated else "",
        "disabled" if variant.disabled else "",
        "paid-up" if variant.paid_up else "",
        f"{counted(len(variant.alive), 'life', 'lives')} left" if variant.bereaved else "",
        "with bonuses to come, which are not guaranteed" if specimen.stretch.bonuses else "",
        f"converted after {counted(elapsed, 'month')}" if elapsed else "converted at issue",
    ]
    method = f"model {result['model']}, charge {result['charge']}"
    if result["charge"] == STANDARD:
        method = "standard form"
    return f"{', '.join(filter(None, facts))}; {method}"
