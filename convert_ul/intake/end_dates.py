"""Terms that a row gives as a last date or a count of months. Two ways must agree."""

import numpy as np

from convert_ul.arrays import Bools, Ints
from convert_ul.intake import dates
from convert_ul.intake.inputs import MISSING, Inputs
from convert_ul.product.values import LONGEST_TERM


def term_months(inputs: Inputs, issue: Ints) -> Ints | None:
    """What `term_months` or `maturity_date` says; None for a file with neither."""
    counted = inputs.whole("term_months", 1, 12 * LONGEST_TERM)
    if "maturity_date" not in inputs:
        return counted if "term_months" in inputs else None
    dated = _months_to(inputs, "maturity_date", issue, least=1, instead=["term", "term_months"])
    inputs.findings.reject(
        (counted != MISSING) & (dated != MISSING) & (counted != dated),
        "term_months {} disagrees with maturity_date, which gives {}",
        counted,
        dated,
    )
    return np.where(counted == MISSING, dated, counted)


def check_term(inputs: Inputs, term: Ints, stated: Ints | None) -> None:
    if stated is not None and "term" in inputs:
        others = " or ".join(name for name in ("maturity_date", "term_months") if name in inputs)
        inputs.findings.reject(
            inputs.findings.standing & (stated != MISSING) & (stated != term),
            f"term '{{}}' disagrees with {others}, which gives {{}} months",
            inputs.frame["term"],
            stated,
        )


def premium_months(inputs: Inputs, issue: Ints, term: Ints) -> Ints | None:
    """What `premium_end_date` says, with a short last policy year counted in full."""
    if "premium_end_date" not in inputs:
        return None
    months = _months_to(inputs, "premium_end_date", issue, least=0, instead=["premium_term"])
    given = months != MISSING
    inputs.findings.reject(
        inputs.sound & given & (months % 12 > 0) & (months != term),
        "premium_end_date is {} months after issue_date, but premiums run for whole years or to "
        "the end of the term. For a stop in mid-year, use paid_up_date",
        months,
    )
    return np.where(given, -(-months // 12) * 12, MISSING)


def check_premium_term(inputs: Inputs, years: Ints, single: Bools, stated: Ints | None) -> None:
    if stated is None:
        return
    open_to_doubt = inputs.sound & (stated != MISSING) & ~(single & (stated <= 12))
    inputs.findings.reject(
        open_to_doubt & (stated == 0),
        "premium_end_date is the issue_date. For a single premium, premium_term says so",
    )
    if "premium_term" in inputs:
        inputs.findings.reject(
            open_to_doubt & (stated > 0) & (stated != 12 * years),
            "premium_term '{}' disagrees with premium_end_date, which gives {} years",
            inputs.frame["premium_term"],
            stated // 12,
        )


def _months_to(inputs: Inputs, name: str, issue: Ints, least: int, instead: list[str]) -> Ints:
    """The months from issue to a date that is the day after them, or their last day.

    Without an issue date, one of the columns `instead` has to give the length.
    """
    day = inputs.date(name)
    given, dated, written = day != MISSING, issue != MISSING, dates.as_dates(day)
    adrift = given & ~dated
    for other in filter(inputs.__contains__, instead):
        adrift &= inputs.frame[other].is_null().to_numpy()
    inputs.require(adrift, f"{name} needs issue_date")

    months = dates.whole_months(issue, day + 1)
    in_range = (months >= least) & (months <= 12 * LONGEST_TERM)
    whole = dates.add_months(issue, months) >= day
    for wrong, cause in [
        (months < least, "leaves no month after issue_date"),
        (months > 12 * LONGEST_TERM, f"is more than {LONGEST_TERM} years after issue_date"),
        (in_range & ~whole, "is not a whole number of months after issue_date"),
    ]:
        inputs.findings.reject(
            given & dated & wrong, f"{name} {{}} {cause} {{}}", written, dates.as_dates(issue)
        )
    return np.where(given & dated & in_range & whole, months, MISSING)
