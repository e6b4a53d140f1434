"""Warnings of what passes every check, and may still not be what the user meant."""

from collections.abc import Iterable, Mapping

from convert_ul.analysis.doubtful_policies import CutOff, CutOffs, IgnoredBalances, RatesAsMoney
from convert_ul.analysis.later_faults import LaterFaults
from convert_ul.analysis.single import SinglePolicy
from convert_ul.analysis.watching import add_watcher
from convert_ul.conversion import Stretch
from convert_ul.formula.keys import number_in
from convert_ul.intake.changes import Changes
from convert_ul.intake.surprises import Surprises
from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.product.formula_checks import failing_branches, failing_classes
from convert_ul.product.money import tables_of_rates
from convert_ul.product.product import Product
from convert_ul.product.tariff import Tariff
from convert_ul.product.values import OLDEST_AGE
from convert_ul.report.words import policies
from convert_ul.tables.totals import LARGE_ALTERATION, Totals
from convert_ul.wording import counted, number

_MORE_THAN_CENTS = 10
_SURPRISES = {
    "annuity_surrendered": "an annuity in payment is surrendered for its reserve, for {}. "
    "Most tariffs pay nothing then: set surrender.value to 0, or to a formula that ends in "
    "'if t < deferral else 0'.",
    "increase_without_acquisition": "an increase bears no acquisition cost, for {}. If the tariff "
    "charges it, give the event its premium, or list the increase as a row of its own with the "
    "same contract_id.",
    "bonus_eaten": "a negative reserve takes from the bonus on surrender, for {}. To pay the bonus "
    "in full, set surrender.value to max(0, reserve - bonus_value) + bonus_value.",
    "surrender_above_account": "the surrender value is above the account, for {}. A system that "
    "holds only the account cannot pay it. Check surrender.value, or limit it with "
    "min(..., account).",
}
_REMEDIES = {
    "bonus_sum": "add bonus_value, or what the tariff pays for the bonus_sum",
    "bonus_deposit": "add bonus_deposit",
    "loan": "subtract loan",
}


class PolicyCautions:
    """The warnings that need the policies. Let it watch each stretch, then ask for its texts."""

    def __init__(self) -> None:
        self._cut_offs, self._ignored = CutOffs(), IgnoredBalances()
        self._rates, self._surprises = RatesAsMoney(), Surprises()
        self._later = LaterFaults()

    def watch(self, stretch: Stretch) -> None:
        self._cut_offs.watch(stretch)
        self._ignored.watch(stretch)
        self._rates.watch(stretch)
        self._later.watch(stretch)
        self._surprises.add(stretch.policies, stretch.rows)

    def texts(self, products: Mapping[str, Tariff | Product]) -> list[str]:
        cut_off = [
            _cut_off(products[name].origin, name, cut)
            for name, cut in sorted(self._cut_offs.by_product().items())
        ]
        ignored = [
            f"{products[name].origin}: surrender.value of {name} does not read {balance}, so for "
            f"{policies(count)} a surrender leaves that balance out. The formula is all that a "
            f"surrender pays: {_REMEDIES[balance]}."
            for (name, balance), count in self._ignored.counts().items()
        ]
        rates = [
            f"{products[name].origin}: {_rate_as_money(key, f'the column {column}')}"
            for name, key, column in self._rates.found()
        ]
        return [*cut_off, *ignored, *rates, *self._surprises.texts(), *self._later.texts()]


class Cautions:
    """A run's warnings. Make it before the first batch, and ask for its texts after the last."""

    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio, self._of_policies = portfolio, PolicyCautions()
        add_watcher(portfolio, self._of_policies.watch)

    def texts(self) -> list[str]:
        return [
            *reading_cautions(self._portfolio),
            *self._of_policies.texts(self._portfolio.tariffs),
            *_from_totals(self._portfolio),
            *_surprises(self._portfolio.totals),
            *_from_changes(self._portfolio.changes),
        ]


def reading_cautions(portfolio: Portfolio) -> list[str]:
    """The doubts about the products that the policies name, their tables, and idle cells."""
    return [
        *tariff_doubts(tariff for _, tariff in sorted(portfolio.tariffs.items())),
        *portfolio.idle.warnings(portfolio.records.name),
    ]


def policy_cautions(policy: SinglePolicy) -> list[str]:
    product, found = policy.product, PolicyCautions()
    for stretch in policy.batch.stretches:
        found.watch(stretch)
    return [*doubts(product), *found.texts({product.name: product})]


def tariff_doubts(tariffs: Iterable[Tariff]) -> list[str]:
    """The doubts about every branch of these tariffs, each told once."""
    branches = (product for tariff in tariffs for product in tariff.samples)
    return list(dict.fromkeys(text for product in branches for text in doubts(product)))


def doubts(product: Product) -> list[str]:
    """What a product file may say, but is seldom what its author meant."""
    definition = product.definition
    on_the_sum = [
        f"expenses[{index}] is of the kind {expense.kind} and has no per, "
        "so it is charged on the sum insured each year."
        for index, expense in enumerate(definition.expenses)
        if "per" not in expense.model_fields_set
        and expense.kind not in ("acquisition", "administration")
    ]
    uncovered = [
        f"the cause {name} is part_of_mortality and has no benefit, so those deaths drop out of "
        f"the cover. To pay on them, add benefits.causes.{name}."
        for name, cause in definition.basis.causes.items()
        if cause.part_of_mortality
        and definition.benefits.death
        and name not in definition.benefits.causes
    ]
    off_the_tariff = [
        f"{key} reads {' and '.join(read)}, so what a customer is offered follows reserve.basis "
        "and not the basis of the premium. For the reserve on basis, write premium_basis_reserve."
        for key, read in product.offers_on_reserve_basis()
    ]
    cents = [
        f"{key} is money, so '{written}' is an amount of {number_in(written):g} and no share of "
        "anything. For a share, use an expense per premium or per sum-insured."
        for key, written in product.charges_in_per_cent
    ]
    first_year_only = [
        f"expenses[{index}].rate reads t, but acquisition is first-year by default. "
        "For later years to count, add during: premium-term or during: term."
        for index, expense in enumerate(definition.expenses)
        if expense.years == "first-year"
        and not expense.during
        and "t" in product.reads(expense.rate).names
    ]
    rates = [_rate_as_money(key, table) for key, table in tables_of_rates(product)]
    failing = [
        f"{flaw.formula.place} has a branch that fails for any policy that takes it: {flaw.cause}."
        for flaw in failing_branches(product)
    ]
    failing += [
        f"{flaw.formula.place} fails for any policy of the class {which}: {flaw.cause}."
        for flaw, which in failing_classes(product)
    ]
    of_tables = [
        doubt
        for by_sex in product.bases.values()
        for each in by_sex.values()
        for doubt in each.doubts
    ]
    found = [
        *of_tables,
        *on_the_sum,
        *uncovered,
        *off_the_tariff,
        *cents,
        *rates,
        *first_year_only,
        *failing,
    ]
    found += product.formulas.doubts
    return [f"{product.origin}: {doubt}" for doubt in dict.fromkeys(found)]


def _cut_off(origin: str, name: str, cut: CutOff) -> str:
    effect = f"For {policies(cut.policies)}, that cuts off up to {cut.share:.1%} of the insured."
    if cut.open_table:
        return (
            f"{origin}: {cut.open_table} ends with an open group of ages, so {name} has everyone "
            f"die at age {cut.last_age}. {effect} Use a table with single ages to its end, or set "
            "last_age to the group's first age if the tariff does end there."
        )
    return (
        f"{origin}: the mortality law of {name} ends at age {cut.last_age} by default. {effect} "
        f"Set last_age, up to {OLDEST_AGE}, to the age where the tariff ends."
    )


def _rate_as_money(key: str, source: str) -> str:
    return (
        f"{key} holds money, but every figure that it takes from {source} is below 1. "
        "If they are rates, multiply them by what they are a share of."
    )


def _from_totals(portfolio: Portfolio) -> list[str]:
    totals, found = portfolio.totals, []
    if count := totals.sum("unplaced"):
        found.append(
            f"{policies(count)} converted from issue, for want of elapsed_months or of issue_date "
            "with --as-of. If the file has these under other headers, map them with --column."
        )
    if count := totals.sum("negative_loading"):
        found.append(
            f"the expense charge is negative for {policies(count)}: "
            "the gross premium is below the reserve method's own."
        )
    if count := totals.sum("negative_mortality"):
        found.append(
            f"monthly mortality rates are negative for {policies(count)}. A linear model "
            "gives them where mortality is low against interest, and they are not clipped."
        )
    if (previous := portfolio.review.criteria.previous) and previous.is_later:
        found.append(
            f"{', '.join(name for name, _ in previous.files)}: some policies are older there than "
            "they are now. Check that --previous names an earlier run, and check --as-of."
        )
    if count := portfolio.review.parted_loans:
        found.append(
            f"the rows of {counted(count, 'contract')} with a loan lie far apart in the file. For "
            "loan_exceeds_at and for what an event pays, each part bears only its own loan. To "
            "have them share it, sort the file by contract_id."
        )
    largest = totals.largest("max_difference") or 0.0
    if (
        portfolio.options.allows_for_rounding
        and not portfolio.options.system
        and largest > _MORE_THAN_CENTS
    ):
        found.append(
            f"differences reach {number(largest)}, and the default tolerance allows for "
            "rounding, which ages that few survive magnify. --tolerance sets a fixed limit."
        )
    return found


def _surprises(totals: Totals) -> list[str]:
    found = [
        text.format(policies(n))
        for name, text in _SURPRISES.items()
        if (n := totals.surprises[name])
    ]
    if (count := totals.surprises["large_alteration"]) and totals.largest_alteration:
        policy_id, amount = totals.largest_alteration
        found.append(
            f"for {policies(count)}, a change takes from the customer or gives more than "
            f"{LARGE_ALTERATION:.0%} of the sum insured. The largest alteration is {amount:+,.2f}, "
            f"on policy '{policy_id}'. Check the event's sum_insured and premium. A decrease that "
            "should pay something out is a surrender of one layer."
        )
    return found


def _from_changes(changes: Changes | None) -> list[str]:
    if not (changes and changes.surviving_layers and (lines := changes.surviving_layers.lines)):
        return []
    return [
        f"{changes.name}: a death leaves other layers of its contract in force: "
        f"{policies(len(lines))}, from line {min(lines)} of the policy file. "
        "List the death for each policy that insures the same life."
    ]
