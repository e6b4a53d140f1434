"""Find policies' premiums: at issue, and again when their sum is changed."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.conversion.grouping import Group
from convert_ul.conversion.method import Method
from convert_ul.conversion.record import Record
from convert_ul.conversion.solving import Shortfall, among_all, least_root
from convert_ul.conversion.stretch import Stretch, Terms
from convert_ul.formula.syntax import Formula
from convert_ul.intake.findings import Status
from convert_ul.intake.policies import Policies
from convert_ul.intake.position import UNDATED
from convert_ul.product.billing import Bill
from convert_ul.product.cells import LIFELONG, Leg, Weights, scaled
from convert_ul.product.definition import Definition
from convert_ul.valuation.plus_reserve import tariff_legs
from convert_ul.valuation.premiums import (
    equivalence_premium,
    level_premium,
    net_premium,
    premium_afresh,
    reserve_premiums,
    unpriceable,
)
from convert_ul.valuation.valued import Valuation, valuation_of
from convert_ul.valuation.yearly import CellYears

NO_BALANCE = "no premium balances the benefits, since pays grows with the premium"
_OWN = (Leg.RESERVE_PREMIUM, Leg.FIRST_YEAR_PREMIUM)


def valued(group: Group, policies: Policies, method: Method, record: Record) -> Stretch:
    """A group's policies with their cells valued, less those whose cells have no value."""
    variant, cells, rows, cell = group
    valuation = issued = valuation_of(variant.as_issued, cells)
    if variant.bereaved:
        valuation = valuation_of(variant, cells)
    elif variant.paid_up:
        valuation = issued.paid_up
    valuation = valuation.in_state(variant.disabled)
    unknown = np.broadcast_to(np.nan, len(rows))
    terms = Terms(
        issued,
        valuation,
        cell,
        weights={Leg.SUM: policies.sum_insured[rows], Leg.POLICY: np.ones(len(rows))},
        tariff_weights={},
        paid_up_month=policies.paid_up_month[rows],
        net_premium=unknown,
        gross_premium=unknown,
        premium_known=np.broadcast_to(False, len(rows)),
    )
    stretch = Stretch(policies, rows, method, terms, policies.elapsed[rows], terms.end)
    _judge_cells(stretch, record)
    return record.standing(stretch)


def priced(stretch: Stretch, record: Record) -> Stretch:
    """The same policies with their premiums, less those that need one which nothing gives."""
    terms, policies, variant = stretch.terms, stretch.policies, stretch.variant
    issued, cell, paid_up = terms.issued, terms.cell, variant.paid_up
    contractual = _contractual_premium(stretch, record)
    # The tariff cannot price a reduced sum, or a couple of whom only one is known.
    priceable = policies.priceable[stretch.rows] & (not paid_up)
    gross = np.where(priceable, _tariff_premium(stretch, contractual, record), np.nan)
    premium = np.where(np.isnan(contractual), gross, contractual)
    known = ~np.isnan(premium)
    weights = terms.weights | {Leg.PREMIUM: np.where(known, premium, 0.0)}
    terms = replace(terms, premium_known=known).with_weights(weights)
    issued = terms.issued
    own, net = reserve_premiums(issued, cell, weights), net_premium(issued, cell, weights)
    afresh = {
        name: np.where(priceable, premium_afresh(issued.afresh_on(name), cell, weights), np.nan)
        for name in {name for each in variant.products for name in each.bases_reserved_on}
    }
    on_tariff_basis = reserve_premiums(issued.tariff, cell, weights) if issued.tariff else {}
    if paid_up and Leg.REFUND in terms.valuation.reserves:
        weights[Leg.REFUND] = weights[Leg.PREMIUM] * terms.refundable(terms.paid_up_month)
    if variant.with_bonus:
        weights[Leg.BONUS] = policies.balances.bonus_sum[stretch.rows]
    unpriced = 0.0 if paid_up else np.nan
    terms = replace(
        terms,
        weights=weights | own,
        tariff_weights=on_tariff_basis,
        net_premium=np.where(priceable, net, unpriced),
        gross_premium=np.where(priceable, gross, unpriced),
        premiums_afresh=afresh,
    )
    stretch = replace(stretch, terms=terms)
    if stretch.definition.pays_money:
        _judge_money(stretch, record)
    if isinstance(stretch.definition.loan.interest, Formula):
        _judge_loan_interest(stretch, record)
    if not known.all() or variant.bereaved or paid_up:
        _reject_unpriced(stretch, record)
    return record.standing(stretch)


def with_new_sum(
    terms: Terms, month: Ints, method: Method, account: Floats, new_sum: Floats, fixed: Floats
) -> Terms:
    """The terms of policies that hold `account` when their sum is changed.

    The premium from its next due date is the one at which the change leaves their gross value
    on the premium's basis as it was, unless it is `fixed`.
    """
    weights = terms.weights | tariff_legs(terms.tariff_weights)
    terms = replace(terms, valuation=terms.valuation.changed, weights=weights, changed_at=month)
    offered, old, paying = terms.on_tariff_basis, terms.weights, terms.paying(month)
    year, gone = terms.clock.split(month)
    due = {
        Leg.REFUND: terms.refundable(month),
        Leg.EARLIER_PREMIUMS: terms.valuation.cash.premiums_due(terms.cell, month),
    }
    if terms.valuation.variant.paid_up:
        due = {}

    def needed(valuation: Valuation) -> dict[Leg, Floats]:
        return method.needed(CellYears(valuation, terms.cell, year), gone)

    def with_premium(premium: Floats) -> Weights:
        # The premium leg counts every year at the new premium; these two put the past right.
        fall = old[Leg.PREMIUM] - premium
        past = {leg: old.get(leg, 0.0) + paid * fall for leg, paid in due.items()}
        return old | past | {Leg.SUM: new_sum, Leg.PREMIUM: premium}

    gross = needed(offered.valuation.gross)
    follows_gross = offered is terms and terms.valuation.method == "gross"
    value = account if follows_gross else scaled(gross, old)
    slope = gross.get(Leg.PREMIUM, 0.0) - sum(
        paid * gross.get(leg, 0.0) for leg, paid in due.items()
    )
    gap = value - scaled(gross, with_premium(old[Leg.PREMIUM]))
    fair = old[Leg.PREMIUM] + gap / np.where(paying & (slope != 0), slope, np.inf)
    if offered.valuation.cells.money:

        def shortfall(premium: Floats) -> Floats:
            then = offered.with_weights(with_premium(premium))
            return (scaled(needed(then.valuation.gross), then.weights) - value) * paying

        solved = _least_premium(
            partial(among_all, shortfall, len(month)), slope + np.zeros(()), new_sum
        )
        fair = np.where(paying, np.where(np.isnan(solved), fixed, solved), old[Leg.PREMIUM])
    quoted = _rounded(terms.valuation.variant.product.definition, fair, new_sum)
    charged = np.where(paying, np.where(np.isnan(fixed), quoted, fixed), fair)

    def own_premiums(on: Terms, held: Floats | None, beside: Weights) -> Weights:
        """The premiums that a net, Zillmer or FPT reserve counts on, at the fair premium."""
        if Leg.RESERVE_PREMIUM not in on.valuation.reserves:
            return {}
        needs = needed(on.valuation)
        held = scaled(needs, on.weights) if held is None else held
        then = on.with_weights(with_premium(fair) | on.own_premiums | beside)
        needs = needs if then.valuation is on.valuation else needed(then.valuation)
        return _reserve_premiums(on, then, month, held, needs)

    on_tariff_basis = {} if offered is terms else own_premiums(offered, None, {})
    own = tariff_legs(on_tariff_basis)
    own |= own_premiums(terms, account, own)
    # A premium that is fixed or rounded moves these too.
    on_tariff_basis, own = (
        {leg: premium + charged - fair for leg, premium in each.items()}
        for each in (on_tariff_basis, own)
    )
    changed = terms.with_weights(with_premium(charged) | own)
    net = net_premium(changed.issued, terms.cell, changed.weights)
    moved = np.where(paying, charged / np.where(old[Leg.PREMIUM] > 0, old[Leg.PREMIUM], np.nan), 1)
    return replace(
        changed,
        tariff_weights=terms.tariff_weights | on_tariff_basis,
        net_premium=np.where(np.isnan(terms.net_premium), np.nan, net),
        premiums_afresh={name: each * moved for name, each in terms.premiums_afresh.items()},
    )


def _reserve_premiums(
    terms: Terms, then: Terms, month: Ints, account: Floats, needs: dict[Leg, Floats]
) -> Weights:
    """The net, Zillmer or FPT premiums at which the terms, as they are `then`, need the account."""
    changed = then.weights
    valuation, paying, (level, first) = terms.valuation, terms.paying(month), _OWN

    def solved(leg: Leg, weights: Weights, where: Bools) -> Weights:
        gap = account - scaled(needs, weights)
        return weights | {leg: weights[leg] + gap / np.where(where, needs[leg], np.inf)}

    if first not in needs:
        return {level: solved(level, changed, paying)[level]}
    # While FPT's first year has an instalment to come, that pays for the year, and the level
    # premium is priced afresh so that the year still ends with no reserve.
    anniversary, step = terms.clock.month(np.ones_like(month)), 12 // valuation.variant.frequency
    open_year = paying & (month <= np.maximum(anniversary - step, 0))
    before, after = (
        level_premium(each.valuation, each.valuation.benefit_value, each.cell, each.weights, year=1)
        for each in (terms, then)
    )
    changed = changed | {level: changed[level] + np.where(open_year, after - before, 0.0)}
    changed = solved(level, solved(first, changed, open_year), paying & ~open_year)
    return {leg: changed[leg] for leg in _OWN}


def _tariff_premium(stretch: Stretch, contractual: Floats, record: Record) -> Floats:
    terms, issued = stretch.terms, stretch.terms.issued
    definition = issued.variant.product.definition
    rule = definition.premiums.tariff
    if rule == "given" or stretch.variant.paid_up:
        return contractual
    if isinstance(rule, Formula):
        at_issue = replace(stretch, terms=replace(terms, valuation=issued)).from_year(0)
        exact = record.checked(at_issue.tariff_value(rule), stretch)
    else:
        exact = equivalence_premium(issued.tariff or issued, terms.cell, terms.weights)
    if rule == "equivalence" and definition.pays_money:
        exact = _balancing_premium(replace(terms, valuation=issued).on_tariff_basis)
        priceable = stretch.policies.priceable[stretch.rows]
        record.reject(stretch, priceable & np.isnan(exact), NO_BALANCE)
    return _rounded(definition, exact, terms.weights[Leg.SUM])


def _balancing_premium(terms: Terms) -> Floats:
    """The least gross premium that pays for benefits which read it, or NaN."""
    gross, known = terms.valuation.gross, np.ones(len(terms.cell), dtype=bool)
    terms = replace(terms, issued=gross, valuation=gross, premium_known=known)

    def shortfall_of(places: Ints | None) -> Shortfall:
        own = terms if places is None else terms.in_cells_of_their_own(places)

        def shortfall(premium: Floats) -> Floats:
            then = own.with_weights(own.weights | {Leg.PREMIUM: premium})
            reserves = then.valuation.reserves.items()
            return scaled({leg: each.opening[0, own.cell] for leg, each in reserves}, then.weights)

        return shortfall

    slope = gross.reserves[Leg.PREMIUM].opening[0, terms.cell]
    return _least_premium(shortfall_of, slope, terms.weights[Leg.SUM])


def _least_premium(
    shortfall_of: Callable[[Ints | None], Shortfall], slope: Floats, sum_insured: Floats
) -> Floats:
    """The least premium that balances, or NaN. `slope` is the value of 1 more of premium.

    It is negative where there is money to spare with no premium at all.
    """
    size, income = np.maximum(sum_insured, 1.0), np.where(slope < 0, -slope, np.inf)
    premium, left = least_root(shortfall_of, lambda lacking: lacking / income, size)
    # A benefit that jumps may pass the balance by.
    balanced = np.abs(left) < 1e-9 * size
    return np.where(balanced, premium, np.where(premium == 0, left / income, np.nan))


def _rounded(definition: Definition, premium: Floats, sum_insured: Floats) -> Floats:
    """A yearly gross premium as the tariff rounds it."""
    if not (rule := definition.premiums.rounding):
        return premium
    units = np.ones(()) if rule.per == "policy" else sum_insured / rule.per
    step = units * 10.0**-rule.decimals
    steps = np.abs(premium) / np.where(step > 0, step, np.inf)
    # The nudge catches halves, like 8.355, that binary falls short of.
    rounded: Floats = np.copysign(np.floor(steps * (1 + 1e-12) + 0.5), premium) * step
    return rounded


def _contractual_premium(stretch: Stretch, record: Record) -> Floats:
    policies, rows, paying = stretch.policies, stretch.rows, stretch.paying
    premium, instalment = policies.premium[rows], policies.instalment[rows]
    bill = Bill.of(
        stretch.variant, lambda each: record.checked(stretch.tariff_value(each), stretch)
    )
    # Old systems write 0 where nothing is billed any more; that is not what the premium was.
    premium = np.where((premium == 0) & ~paying, np.nan, premium)
    from_bill = bill.premium(np.where((instalment == 0) & ~paying, np.nan, instalment))
    too_little = np.isnan(premium) & (from_bill < 0)
    cause = "instalment {:,.2f} does not cover the billing fee"
    record.reject(stretch, too_little, cause, instalment)
    return np.where(np.isnan(premium), from_bill, premium)


def _judge_cells(stretch: Stretch, record: Record) -> None:
    issued, valuation, cell = stretch.terms.issued, stretch.terms.valuation, stretch.terms.cell
    problems = unpriceable(issued) | valuation.problems | issued.problems
    if stretch.product.all_reads.names.get("paid_up") or stretch.variant.counterpart:
        problems = valuation.paid_up.problems | problems
    if problems:
        bad = np.isin(cell, list(problems))
        causes = [problems[each] for each in cell[bad]]
        record.findings.add(Status.REJECTED, stretch.rows[bad], causes)
    record.reject(
        stretch,
        stretch.start >= stretch.stop,
        "the policy has run {} months, but its mortality, with any rating, leaves nobody alive "
        "after {}: the insured would be past the last age",
        stretch.start,
        stretch.stop,
    )
    if stretch.variant.with_bonus and stretch.definition.bonus_paid_on == []:
        held = stretch.policies.balances.bonus_sum[stretch.rows] > 0
        cause = "a bonus sum needs a benefit on death or at maturity to be paid on"
        record.reject(stretch, held | stretch.definition.bonus.adds_to_sum, cause)
    term = valuation.cells.term_months
    if (cut := (valuation.months < term) & (term < 12 * LIFELONG)).any():
        told = "the term outlasts the mortality table, so the account ends after {} months"
        record.tell(stretch, record.stands(stretch) & cut[cell], told, stretch.stop)


def _judge_money(stretch: Stretch, record: Record) -> None:
    """Reject the policies whose benefits in money fail, or come to nothing."""
    terms, stands = stretch.terms, record.stands(stretch)
    failing = {place: cause for place, cause in terms.problems.items() if stands[place]}
    record.findings.add(Status.REJECTED, stretch.rows[list(failing)], list(failing.values()))
    pays = np.any([flow.amounts.any(axis=0) for flow in terms.valuation.benefits], axis=0)
    if not (stretch.variant.paid_up or terms.valuation.survivorship.reserve_cover is not None):
        record.reject(stretch, ~pays[terms.cell], "no benefit falls within the term: see its pays")


def _judge_loan_interest(stretch: Stretch, record: Record) -> None:
    """Reject the borrowers who have no rate in some year to come."""
    year = np.arange(stretch.terms.valuation.timeline.rows + 1)[:, None]
    month = stretch.clock.month(year)
    owing = (year >= stretch.year) & (month < stretch.stop)
    owing &= stretch.policies.balances.loan[stretch.rows] > 0
    record.checked(stretch.loan_interest.only(owing), stretch, month=month)


def _reject_unpriced(stretch: Stretch, record: Record) -> None:
    """Reject the policies whose value hangs on a premium that nothing gives."""
    terms, no_premium = stretch.terms, ~stretch.terms.premium_known

    def matters(leg: Leg) -> Bools:
        if leg not in terms.valuation.reserves:
            return np.zeros(len(stretch), dtype=bool)
        # A disabled life's surrender value is an active one's.
        states = (each.reserves[leg].opening for each in (terms.valuation, terms.valuation.active))
        nonzero: Bools = np.any([each[stretch.year, terms.cell] != 0 for each in states], axis=0)
        return nonzero

    if stretch.variant.paid_up:
        record.reject(
            stretch,
            no_premium & (matters(Leg.PREMIUM) | matters(Leg.REFUND)),
            "this paid-up policy needs the premium that it used to pay: "
            "its refund or its expenses depend on that",
        )
        record.reject(
            stretch,
            (terms.paid_up_month == UNDATED) & matters(Leg.REFUND),
            "a paid-up policy with a refund needs issue_date and paid_up_date",
        )
        return
    needs_premium = no_premium & (terms.paying(stretch.start) | matters(Leg.PREMIUM))
    lives, dead = "both lives", "the one"
    if len(stretch.variant.sexes) > 2:
        lives, dead = "all three lives", "each one"
    record.reject(
        stretch,
        ~stretch.policies.priceable[stretch.rows] & (needs_premium | matters(Leg.RESERVE_PREMIUM)),
        f"the premium was set on {lives}: give the age and sex of {dead} who died",
    )
    cause = "needs its premium or instalment, since premiums.tariff is given"
    record.reject(stretch, needs_premium, cause)
