"""Several causes of exit: one rate for them all, and each cause's share of it."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Bools, Floats
from convert_ul.basis.mortality import Exposure, Mortality
from convert_ul.basis.periods import (
    Interest,
    Periods,
    Survival,
    forces_between,
    rolled_back,
    survival_of,
)
from convert_ul.basis.timing import claim_value
from convert_ul.product.cells import LIFELONG
from convert_ul.product.conventions import AnnuityOnExit, Conventions
from convert_ul.product.decrements import Decrements
from convert_ul.product.timeline import Timeline, by_year
from convert_ul.valuation.lives import Insured, Problems, years_in_table
from convert_ul.valuation.several_lives import both
from convert_ul.valuation.survivorship import Survivorship, stream


class ExitsByCause(NamedTuple):
    survival: Survival
    shares: dict[str, Floats]
    """Each cause's share of the exits, death included."""
    faults: dict[str, Bools]
    """What is wrong with the rates, and where."""


def exits(decrements: Decrements, death: Survival, at: Exposure, needed: Bools) -> ExitsByCause:
    """Combine a life's mortality with the other causes. Where not `needed`, death is alone."""
    causes, faults = {"death": death}, {}
    for name, (rates, _) in decrements.causes.items():
        if isinstance(rates, Mortality):
            own = survival_of(rates, at)
            faults[f"the cause {name} has no rate in {rates.source}"] = needed & np.isnan(own.q)
        else:
            own = _from_rates(rates, at)
        causes[name] = replace(own, q=np.where(needed, np.nan_to_num(own.q), 0.0))

    counted = [name for name, cause in decrements.causes.items() if cause.part_of_mortality]
    within = {name: causes.pop(name).q for name in counted}
    combined, shares = combined_exits(causes, decrements.dependent)
    all_deaths = shares["death"]
    for name, q in within.items():
        shares[name] = all_deaths * _ratio(q, death.q)
        shares["death"] = shares["death"] - shares[name]
    faults["the dependent rates add up to more than 1"] = combined.q > 1 + 1e-12
    faults["the causes that are part of the mortality exceed it"] = (
        sum(within.values()) > death.q + 1e-15
    )
    return ExitsByCause(combined, shares, faults)


def with_causes(
    conventions: Conventions,
    timeline: Timeline,
    decrements: Decrements,
    insured: Insured,
    in_force: Periods,
    interest: Callable[[int], Interest],
) -> tuple[Survivorship, Problems]:
    """The survivorship under several causes of exit, and the cells that lack their rates.

    `in_force` is the insured's years under mortality alone, and `interest` is for so many years.
    """
    # A policy's rating is for its mortality, and leaves the other causes' rates alone.
    at = insured.exposure.older(-insured.life.age_shift)
    needed = (in_force.months > 0) & ~in_force.last_of_table
    combined, shares, faults = exits(decrements, insured.survival, at, needed)
    periods = Periods.of(combined, in_force.months, in_force.interest, in_force.lead)
    problems: Problems = {}
    for fault, where in faults.items():
        reached = where & (periods.months > 0)
        for cell in np.flatnonzero(reached.any(axis=0)):
            problems[int(cell)] = f"at age {at.age[reached[:, cell].argmax(), cell]}, {fault}"

    values = {}
    for name, paid in conventions.exits.items():
        if isinstance(paid, AnnuityOnExit):
            worth, lacking = _annuity_on_exit(insured, paid, timeline, interest)
            values[name] = shares[name] * periods.q * periods.discount * worth
            problems |= lacking
        else:
            values[name] = shares[name] * claim_value(periods, *paid)
    return Survivorship(conventions, timeline, periods, values, shares), problems


def combined_exits(
    causes: dict[str, Survival], dependent: bool
) -> tuple[Survival, dict[str, Floats]]:
    """The first of several causes of exit, and each one's share of it."""
    independent = reduce(both, causes.values())
    rates = {name: np.nan_to_num(cause.q) for name, cause in causes.items()}
    weights = rates if dependent else {name: _hazard(q) for name, q in rates.items()}
    whole = np.sum(list(weights.values()), axis=0)
    shares = {name: _ratio(weight, whole) for name, weight in weights.items()}
    if not dependent:
        return independent, shares
    q = np.sum([cause.q for cause in causes.values()], axis=0)

    def forces() -> tuple[Floats, Floats]:
        scale = np.where(q < 1, _ratio(_hazard(q), _hazard(independent.q)), 1.0)
        start, end = independent.forces()
        return scale * start, scale * end

    return replace(independent, q=q, forces=forces), shares


def _hazard(q: Floats) -> Floats:
    """A cause that is certain has an infinite force; a huge one gives it the same whole share."""
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-np.minimum(q, 1.0)), 1e100)


def _from_rates(rates: float | list[float], at: Exposure) -> Survival:
    year = np.broadcast_to(LIFELONG if at.duration is None else at.duration, at.age.shape)

    def forces() -> tuple[Floats, Floats]:
        return forces_between(*(by_year(rates, year + step) for step in (-1, 0, 1)))

    if at.span is None:
        return Survival(by_year(rates, year), forces, None)
    return Survival(by_year(rates, year) * at.span / 12, forces, None, exact=True)


def _annuity_on_exit(
    insured: Insured,
    annuity: AnnuityOnExit,
    timeline: Timeline,
    interest: Callable[[int], Interest],
) -> tuple[Floats, Problems]:
    """The value of 1 a year at the end of each policy year, for someone who left in it."""
    rows, term_months, exact = insured.rows, timeline.stated_months, insured.survival.exact
    if annuity.lifelong:
        term_months = np.full_like(term_months, 12 * LIFELONG)
        rows = max(rows, int(years_in_table(annuity.mortality, insured.life, exact).max()))
    drawing = replace(
        insured, mortality=annuity.mortality, rows=rows, exact_term=term_months if exact else None
    )
    periods = drawing.periods(term_months, interest(rows))
    yearly = stream(periods, annuity.instalments)
    worth = rolled_back(yearly, periods.endowment)[1 : insured.rows + 1]
    return worth, drawing.problems(periods.missing, term_months)


def _ratio(part: Floats, whole: Floats) -> Floats:
    return part / np.where(whole > 0, whole, 1.0)
