"""Several causes of exit: one rate for them all, and each cause's share of it."""

from dataclasses import replace

import numpy as np

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.basis.periods import Periods, Survival, forces_between, rolled_back
from convert_ul.product.cells import LIFELONG, Variant
from convert_ul.product.definition import AnnuityOnExit
from convert_ul.product.timeline import Timeline, by_year, months_by_year
from convert_ul.valuation.lives import Insured, Problems, years_in_table
from convert_ul.valuation.several_lives import both
from convert_ul.valuation.status import Status, claim, stream


def status_with_causes(
    variant: Variant, timeline: Timeline, insured: Insured, term_months: Ints
) -> tuple[Status, Problems]:
    definition = variant.product.definition
    basis = definition.basis
    in_force = insured.periods(term_months, basis.interest)
    needed = (in_force.months > 0) & ~in_force.last_of_table
    rates, problems = _rates_by_cause(variant, insured, needed, term_months)
    within = [name for name, cause in basis.causes.items() if cause.part_of_mortality]
    apart = {"death": insured.survival} | {
        name: survival for name, survival in rates.items() if name not in within
    }
    combined, shares = _combine(apart, dependent=basis.rates == "dependent")

    deaths = np.nan_to_num(insured.survival.q)
    of_deaths = {name: _ratio(rates[name].q, deaths) for name in within}
    shares |= {name: shares["death"] * share for name, share in of_deaths.items()}
    shares["death"] = shares["death"] * (1 - sum(of_deaths.values()))
    periods = Periods.of(combined, in_force.months, basis.interest)
    too_high = (combined.q > 1 + 1e-12) | (shares["death"] < -1e-12)
    for year, cell in np.argwhere(too_high & needed & (periods.months > 0))[::-1]:
        problems[int(cell)] = (
            f"at age {insured.exposure.age[year, cell]}, the causes' rates add up to more than 1, "
            "or to more than the mortality that they are part of"
        )

    values = {}
    for name, benefit in definition.claims.items():
        if name != "death" and (annuity := definition.benefits.causes[name].annuity):
            worth, lacking = _annuity_on_exit(variant, insured, name, annuity, term_months)
            values[name] = shares[name] * periods.q * periods.discount * worth
            problems |= lacking
        else:
            values[name] = shares[name] * claim(periods, benefit)
    return Status(variant, timeline, periods, values), problems


def _rates_by_cause(
    variant: Variant, insured: Insured, needed: Bools, term_months: Ints
) -> tuple[dict[str, Survival], Problems]:
    """Each cause's own rates. A policy's rating is for its mortality, and leaves them alone."""
    product, life = variant.product, insured.life
    none = np.zeros_like(life.age_shift)
    standard = life._replace(
        age_shift=none, extra_force=np.zeros(len(none)), q_multiple=np.ones(len(none))
    )
    rates: dict[str, Survival] = {}
    problems: Problems = {}
    for name, cause in product.definition.basis.causes.items():
        if cause.rate is None:
            table = product.mortality(("basis", "causes", name, "mortality"), variant.sexes[0])
            exposed = Insured(table, standard, insured.rows)
            problems |= exposed.problems(needed, term_months)
            survival = exposed.survival
        else:
            survival = _from_rates(by_year(cause.rate, np.arange(insured.rows)[:, None] + none))
        # In the last year of the mortality table, death takes everyone.
        rates[name] = replace(survival, q=np.where(needed, np.nan_to_num(survival.q), 0.0))
    return rates, problems


def _combine(causes: dict[str, Survival], dependent: bool) -> tuple[Survival, dict[str, Floats]]:
    combined, *others = causes.values()
    for other in others:
        combined = both(combined, other)
    weights = {name: np.nan_to_num(cause.q) for name, cause in causes.items()}
    if dependent:
        combined = replace(combined, q=sum((other.q for other in others), causes["death"].q))
    else:
        # A cause that is certain has an infinite force; a huge one gives it the same whole share.
        with np.errstate(divide="ignore"):
            weights = {name: np.minimum(-np.log1p(-q), 1e100) for name, q in weights.items()}
    whole = np.sum(list(weights.values()), axis=0)
    if not combined.hazard or dependent:
        combined = replace(combined, forces=_from_rates(combined.q).forces)
    return combined, {name: _ratio(weight, whole) for name, weight in weights.items()}


def _from_rates(q: Floats) -> Survival:
    def forces() -> tuple[Floats, Floats]:
        framed = np.pad(np.minimum(q, 1.0), ((1, 1), (0, 0)), constant_values=np.nan)
        return forces_between(framed[:-2], framed[1:-1], framed[2:])

    return Survival(q, forces, None)


def _annuity_on_exit(
    variant: Variant, insured: Insured, cause: str, annuity: AnnuityOnExit, term_months: Ints
) -> tuple[Floats, Problems]:
    """The value of 1 a year at the end of each policy year, for someone who left in it."""
    product = variant.product
    table = product.mortality(product.after_exit(cause), variant.sexes[0])
    if annuity.until == "life":
        term_months = np.full_like(term_months, 12 * LIFELONG)
    rows = max(insured.rows, int(years_in_table(table, insured.life).max()))
    drawing = Insured(table, insured.life, rows)
    months = months_by_year(term_months, rows)
    periods = Periods.of(drawing.survival, months, product.definition.basis.interest)
    arrears = annuity.timing == "arrears"
    yearly = stream(periods, annuity.frequency, arrears, annuity.valued_as, annuity.approximation)
    worth = rolled_back(yearly, periods.endowment)[1 : insured.rows + 1]
    return worth, drawing.problems(periods.missing, term_months)


def _ratio(part: Floats, whole: Floats) -> Floats:
    return part / np.where(whole > 0, whole, 1.0)
