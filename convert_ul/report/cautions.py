"""Warnings of what passes every check, and may still not be what the user meant."""

from convert_ul.analysis.cut_offs import CutOffs
from convert_ul.analysis.single import SinglePolicy
from convert_ul.analysis.watching import add_watcher
from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.product.product import Product
from convert_ul.product.values import OLDEST_AGE
from convert_ul.report.words import policies
from convert_ul.wording import number

_MORE_THAN_CENTS = 10


class Cautions:
    """Make it before the first batch is converted, and ask for its texts after the last."""

    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio, self._cut_offs = portfolio, CutOffs()
        add_watcher(portfolio, self._cut_offs.watch)

    def texts(self) -> list[str]:
        products = self._portfolio.products
        return [
            *(text for _, product in sorted(products.items()) for text in doubts(product)),
            *cut_off_warnings(self._cut_offs, products),
            *_from_totals(self._portfolio),
        ]


def policy_cautions(policy: SinglePolicy) -> list[str]:
    product, cut_offs = policy.block.contract.variant.product, CutOffs()
    cut_offs.watch(policy.block)
    return [*doubts(product), *cut_off_warnings(cut_offs, {product.name: product})]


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
    return [f"{product.origin}: {doubt}" for doubt in [*on_the_sum, *uncovered]]


def cut_off_warnings(cut_offs: CutOffs, products: dict[str, Product]) -> list[str]:
    return [
        f"{products[name].origin}: the mortality law of {name} ends at age {cut.last_age} by "
        f"default. For {policies(cut.policies)}, that cuts off up to {cut.share:.1%} of the "
        f"insured. Set last_age, up to {OLDEST_AGE}, to the age where the tariff ends."
        for name, cut in sorted(cut_offs.by_product().items())
    ]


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
    largest = totals.largest("max_difference") or 0.0
    if portfolio.options.allows_for_rounding and largest > _MORE_THAN_CENTS:
        found.append(
            f"differences reach {number(largest)}, and the default tolerance allows for "
            "rounding, which ages that few survive magnify. --tolerance sets a fixed limit."
        )
    return found
