"""Where each policy stands: how long it has run, and whether it is paid-up or has left."""

from datetime import date
from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Bools, Ints
from convert_ul.intake import dates
from convert_ul.intake.inputs import MISSING, Inputs
from convert_ul.intake.lengths import MONTH_ROUNDING
from convert_ul.product.cells import LIFELONG
from convert_ul.product.values import LONGEST_TERM

UNDATED = 12 * LIFELONG
"""The month in which premiums stopped, where that is not known."""

_PLACING_COLUMNS = ("issue_date", "elapsed_months", "elapsed_years")


class Position(NamedTuple):
    issue_day: Ints
    elapsed: Ints
    unplaced: Bools
    """The rows taken to be at issue for want of a position, though the file or the run has them."""
    paid_up_month: Ints
    said_in_force: Bools


def read_position(inputs: Inputs, as_of: date | None) -> Position:
    """Where each policy stands. Read this first, since one that has left needs no other cell."""
    in_force = inputs.truth("in_force")
    if "in_force" in inputs:
        inputs.findings.dismiss(in_force == 0, "the policy is not in force")
    issue = inputs.date("issue_date")
    if "exit_date" in inputs:
        _dismiss_by_date(inputs, issue, in_force == 1, as_of)
    placed_at = _elapsed_months(inputs, issue, as_of)
    elapsed = np.maximum(placed_at, 0)
    meant_in_force = as_of is not None or any(name in inputs for name in _PLACING_COLUMNS)
    unplaced = (placed_at == MISSING) & meant_in_force
    paid_up_month = _paid_up_month(inputs, issue, elapsed, as_of)
    return Position(issue, elapsed, unplaced, paid_up_month, in_force == 1)


def _dismiss_by_date(inputs: Inputs, issue: Ints, in_force: Bools, as_of: date | None) -> None:
    day, findings = inputs.date("exit_date"), inputs.findings
    given, written = day != MISSING, dates.as_dates(day)
    findings.reject(given & (day < issue), "exit_date {} is before issue_date", written)
    if as_of is None:
        cause = "exit_date {} needs --as-of, to tell whether the policy has left"
        findings.reject(given & ~in_force, cause, written)
        return
    left = given & (day <= dates.day_number(as_of))
    findings.dismiss(left & ~in_force, "the policy left on {}", written)
    findings.dismiss(left & in_force, "the policy left on {}, though in_force is true", written)
    findings.tell(given, "exit_date {} is still to come, and the account runs past it", written)


def _elapsed_months(inputs: Inputs, issue: Ints, as_of: date | None) -> Ints:
    months = inputs.whole("elapsed_months", 0, 12 * LONGEST_TERM)
    if as_of is not None:
        months = _counted_to(as_of, inputs, issue, months)
    return _with_elapsed_years(inputs, months) if "elapsed_years" in inputs else months


def _counted_to(as_of: date, inputs: Inputs, issue: Ints, given: Ints) -> Ints:
    today, dated = dates.day_number(as_of), issue != MISSING
    inputs.findings.reject(
        issue > today,
        f"not yet issued: issue_date {{}} is after the conversion date {as_of}",
        dates.as_dates(issue),
    )
    counted = dates.whole_months(issue, np.array([today + 1]))
    inputs.findings.reject(
        dated & (issue <= today) & (given != MISSING) & (given != counted),
        f"elapsed_months {{}} disagrees with issue_date, which gives {{}} by {as_of}",
        given,
        counted,
    )
    return np.where(dated, counted, given)


def _with_elapsed_years(inputs: Inputs, months: Ints) -> Ints:
    years = inputs.number("elapsed_years", 0, LONGEST_TERM, empty=MISSING)
    given, placed = years != MISSING, months != MISSING
    completed = np.floor(12 * years + MONTH_ROUNDING).astype(np.int64)
    inputs.findings.reject(
        given & ~placed & (12 * years - completed > MONTH_ROUNDING),
        "elapsed_years {:.12g} is not a whole number of months",
        years,
    )
    # Beside a finer position, whole years are the completed ones.
    inputs.findings.reject(
        given & placed & (completed != months) & (years != months // 12),
        "elapsed_years {:.12g} disagrees with the {} months that the policy has run",
        years,
        months,
    )
    return np.where(given & ~placed, completed, months)


def _paid_up_month(inputs: Inputs, issue: Ints, elapsed: Ints, as_of: date | None) -> Ints:
    """The first month without a premium."""
    month = _month_of_paid_up_date(inputs, issue, elapsed, as_of)
    if "paid_up" not in inputs:
        return month
    inputs.take_zero_as_empty("paid_up", month == MISSING)
    paid_up = inputs.truth("paid_up")
    inputs.findings.reject(
        (paid_up == 0) & (month != MISSING), "paid_up is false, but there is a paid_up_date"
    )
    return np.where((paid_up == 1) & (month == MISSING), UNDATED, month)


def _month_of_paid_up_date(inputs: Inputs, issue: Ints, elapsed: Ints, as_of: date | None) -> Ints:
    stopped = inputs.date("paid_up_date")
    if "paid_up_date" not in inputs:
        return stopped
    reject, dated, written = inputs.findings.reject, issue != MISSING, dates.as_dates(stopped)
    reject(
        (stopped != MISSING) & (stopped < issue), "paid_up_date {} is before issue_date", written
    )
    latest = np.where(dated, dates.add_months(issue, elapsed), dates.LAST_DAY)
    if as_of:
        today = dates.day_number(as_of)
        latest = np.where(dated, np.maximum(latest, today), today + 1)
    reject(
        stopped > latest,
        "paid_up_date {} is after the date that the policy is converted at. "
        + ("List a later stop in --changes" if as_of else "Give --as-of"),
        written,
    )
    month = np.where(dated, dates.first_month_from(issue, stopped), UNDATED)
    return np.where(stopped == MISSING, MISSING, month)
