"""A policy's terms and its premium, as both `explain` and `quote` begin with them."""

from collections.abc import Iterator

from rich.console import Console

from convert_ul.analysis.single import SinglePolicy
from convert_ul.conversion import at_issue
from convert_ul.product.cells import Leg
from convert_ul.product.names import LIFE_NAMES
from convert_ul.product.value_rules import RESERVE
from convert_ul.report.phrases import by_year, percent
from convert_ul.report.terminal.figures import print_amounts, print_frame
from convert_ul.report.terminal.printing import heading
from convert_ul.report.words import FREQUENCY_NAMES
from convert_ul.wording import age_text, counted, number


def terms(policy: SinglePolicy) -> list[tuple[str, str]]:
    stretch, result = policy.stretch, policy.result
    variant, cells = stretch.variant, stretch.terms.valuation.cells
    definition = variant.product.definition
    lives = []
    for index, (life, sex) in enumerate(zip(cells.lives, variant.sexes, strict=True)):
        rating = {
            "age_shift": life.age_shift[0],
            "extra_force": life.extra_force[0],
            "q_multiple": life.q_multiple[0],
        }
        facts = [
            f"age {age_text(life.issue_age[0], life.issue_age_months[0])} at issue",
            *filter(None, [sex]),
        ]
        facts += [
            f"{name} {value:g}" for name, value in rating.items() if value != (name == "q_multiple")
        ]
        facts.append(variant.product.mortality(variant.product.place_of(index), sex).source)
        lives.append(", ".join(facts) if index in variant.alive else "has died")
    years, months = divmod(result["term_months"], 12)
    term = counted(years, "year") + (f" and {counted(months, 'month')}" if months else "")
    titles = [f"{name.capitalize()} life" for name in LIFE_NAMES[: len(lives)]]
    deferral = int(cells.deferral[0])
    paying_years = min(
        int(cells.premium_years[0]), int(stretch.terms.valuation.timeline.term_years[0])
    )
    paying = f"{FREQUENCY_NAMES[variant.frequency]} for {counted(paying_years, 'year')}"
    return [
        ("Product", f"{variant.product.name} ({variant.product.origin})"),
        *([("", definition.description)] if definition.description else []),
        *zip(["Life"] if len(lives) == 1 else titles, lives, strict=True),
        ("Sum insured", number(result["sum_insured"])),
        ("Term", term + (f", with a deferral of {counted(deferral, 'year')}" if deferral else "")),
        (
            "Premiums",
            "none: paid-up" if variant.paid_up else "single" if variant.single_premium else paying,
        ),
        *_disability(policy),
        *_broken_years(policy),
        *_bases(policy),
    ]


def print_reserves_by_state(out: Console, policy: SinglePolicy) -> None:
    if policy.product.has_disability:
        both = policy.reserves_by_state()
        title = "Each state's reserve at the year's end"
        print_frame(out, title, both, ["year", "age"], both.columns[2:])


def _disability(policy: SinglePolicy) -> list[tuple[str, str]]:
    if not (rules := policy.product.definition.disability):
        return []
    cover = ["premiums are waived"] * rules.waives_premiums
    cover += ["an annuity is paid"] * bool(rules.annuity)
    facts = ["the life is " + ("disabled" if policy.stretch.variant.disabled else "active")]
    facts += [f"during a claim, {' and '.join(cover)}"] * bool(cover)
    facts += ["the tariff does not price it"] * (not rules.incidence)
    return [("Disability", "; ".join(facts))]


def _broken_years(policy: SinglePolicy) -> Iterator[tuple[str, str]]:
    if (first := policy.result["first_period_months"]) < 12:
        yield "Policy year 1", f"{counted(first, 'month')}, which count as one of those years"


def _bases(policy: SinglePolicy) -> list[tuple[str, str]]:
    product, variant = policy.product, policy.stretch.variant
    interest = f"interest {by_year(product.interest(), percent)}"
    method = f"{product.definition.reserve.method} reserve"
    method += (
        ", prospective between anniversaries"
        * policy.stretch.terms.valuation.conventions.prospective
    )
    if not product.has_reserve_basis:
        return [("Basis", f"{interest}, {method}")]

    def tables(basis: str | None) -> str:
        used = (
            product.mortality(product.place_of(life, basis), variant.sexes[life])
            for life in variant.alive
        )
        return " and ".join(dict.fromkeys(each.source for each in used))

    reserving = f"interest {by_year(product.interest(RESERVE), percent)}"
    return [
        ("Premium basis", f"{interest}, {tables(None)}"),
        ("Reserve basis", f"{reserving}, {tables(RESERVE)}, {method}"),
    ]


def print_premium(out: Console, policy: SinglePolicy) -> None:
    result = policy.result
    if not result["gross_premium"]:
        return
    heading(out, "Premium")
    amounts: dict[str, str] = {}
    bases = {"": policy.stretch}
    if policy.product.has_reserve_basis:
        bases = {
            " (premium basis)": policy.stretch.on_tariff_basis,
            " (reserve basis)": policy.stretch,
        }
    for basis, stretch in bases.items():
        worth = at_issue(stretch)
        amounts[f"benefits, valued at issue{basis}"] = number(worth["benefits"][0])
        amounts[f"premiums of 1 a year, valued at issue{basis}"] = number(
            worth["premium_annuity"][0], 6
        )
    rule = policy.product.definition.premiums.tariff
    source = {"equivalence": "", "given": ", as given"}.get(str(rule), ", by its formula")
    amounts[f"net premium{basis}"] = number(result["net_premium"])
    amounts[f"gross premium{source}"] = number(result["gross_premium"])
    if (own := policy.stretch.terms.weights.get(Leg.RESERVE_PREMIUM)) is not None:
        amounts[f"premium of the {policy.stretch.terms.valuation.method} reserve"] = number(own[0])
    if result["premium_difference"] is not None:
        amounts["contractual premium, which is used"] = number(result["premium"])
    amounts["instalment, as billed"] = number(result["instalment"])
    by_purpose = {
        name: value for name, value in policy.premium_parts().items() if abs(value) >= 0.005
    }
    if len(by_purpose) > 1:
        amounts |= {
            f"year 1's premium: {name.replace('_', ' ')}": number(value)
            for name, value in by_purpose.items()
        }
    print_amounts(out, amounts)
