"""One policy on the terminal: `explain` and `quote`."""

from collections.abc import Mapping

import polars as pl
from rich.console import Console

from convert_ul.analysis.quotation import Quotation
from convert_ul.analysis.single import SinglePolicy
from convert_ul.analysis.summaries import loss_deviation
from convert_ul.product.cells import Leg
from convert_ul.report.phrases import by_year, percent
from convert_ul.report.terminal.printing import heading, print_pairs, print_table, say
from convert_ul.report.words import FREQUENCY_NAMES
from convert_ul.tables.ledger import ENTRIES
from convert_ul.valuation.parts import PARTS
from convert_ul.wording import counted, number

_MOVEMENT = [
    "premium",
    "annuity",
    "expenses",
    "interest",
    "mortality_charge",
    "mortality_credit",
    "correction",
    "alteration",
]
_DECIMALS = {"q": 6, "q_month": 8, "difference": 6}


def print_explanation(out: Console, policy: SinglePolicy, year: int) -> None:
    result = policy.result
    status = result["status"] + (f": {result['message']}" if result["message"] else "")
    method = f"{result['model']}, {result['charge']}"
    print_pairs(
        out,
        [
            ("Policy", result["policy_id"]),
            *_terms(policy),
            ("Model, charge", method),
            ("Status", status),
        ],
    )
    _print_premium(out, policy)

    heading(
        out,
        f"At conversion, after {counted(result['elapsed_months'], 'month')}"
        + (f" ({result['value_date']})" if result["value_date"] else ""),
    )
    values = ["conventional_reserve", "account_value", "surrender_value", "paid_up_sum"]
    _print_amounts(
        out,
        {
            name.replace("_", " ").replace("paid up", "paid-up"): number(result[name])
            for name in values
        },
    )

    shown = policy.from_year(year)
    annual = shown.annual().rename({"attained_age": "age"})
    reserves = ["opening_reserve", *_not_zero(annual, _MOVEMENT), "closing_reserve"]
    _print_frame(
        out,
        "Reserve, year by year",
        annual,
        ["year", "age"],
        ["q", *reserves, "account", "difference"],
    )
    by_purpose = _not_zero(annual, [f"{name}_reserve" for name in PARTS])
    _print_frame(
        out,
        "Closing reserve by part; net premium as savings and risk",
        annual,
        ["year"],
        [*by_purpose, "savings_premium", "risk_premium"],
    )

    ledger = shown.ledger(year)
    entries = _not_zero(ledger, [*ENTRIES, "alteration"])
    labels = ["month", "date"] if ledger["date"].count() else ["month"]
    _print_frame(
        out,
        f"Account in policy year {year}",
        ledger,
        labels,
        ["q_month", "opening", *entries, "closing"],
    )
    if policy.block.contract.variant.product.definition.basis.causes:
        charges = shown.risk_charges(year)
        _print_frame(
            out,
            f"Risk charge by cause in policy year {year}",
            charges,
            ["month"],
            charges.columns[1:],
        )


def print_quote(out: Console, quote: Quotation, policies: int, confidence: float) -> None:
    print_pairs(out, _terms(quote.policy))
    _print_premium(out, quote.policy)
    whole = quote.years.row(0, named=True)
    years = quote.years.rename({"attained_age": "age"})
    columns = ["closing_reserve", "net_reserve", "surrender_value", "paid_up_sum"]
    has_loss = whole["loss_variance"] is not None
    _print_frame(
        out, "At each year's end", years, ["year", "age"], columns + ["variance"] * has_loss
    )
    heading(out, "Loss at issue: benefits and expenses less premiums")
    if not has_loss:
        say(out, "Its distribution is not offered for a policy that goes on after a first death.")
        return
    enough = whole["percentile_premium"]
    _print_amounts(
        out,
        {
            "variance": number(whole["loss_variance"]),
            "standard deviation": number(loss_deviation(quote)),
            "probability of a loss": number(whole["probability_of_loss"], 6),
            "percentile premium": "none" if enough is None else number(enough),
        },
    )
    say(
        out,
        f"At the percentile premium, {counted(policies, 'such policy', 'such policies')} "
        f"make no loss with probability {confidence:g}.",
    )


def _terms(policy: SinglePolicy) -> list[tuple[str, str]]:
    block, result = policy.block, policy.result
    variant, cells = block.contract.variant, block.contract.cells
    definition = variant.product.definition
    lives = []
    for index, (life, sex) in enumerate(zip(cells.lives, variant.sexes, strict=True)):
        rating = {
            "age_shift": life.age_shift[0],
            "extra_force": life.extra_force[0],
            "q_multiple": life.q_multiple[0],
        }
        facts = [f"age {life.issue_age[0]} at issue", *filter(None, [sex])]
        facts += [
            f"{name} {value:g}" for name, value in rating.items() if value != (name == "q_multiple")
        ]
        facts.append(variant.product.mortality(variant.product.place_of(index), sex).source)
        lives.append("has died" if variant.survivor == 1 - index else ", ".join(facts))
    years, months = divmod(result["term_months"], 12)
    term = counted(years, "year") + (f" and {counted(months, 'month')}" if months else "")
    interest = by_year(definition.basis.interest, percent)
    paying_years = min(int(cells.premium_years[0]), result["term"])
    paying = f"{FREQUENCY_NAMES[variant.frequency]} for {counted(paying_years, 'year')}"
    return [
        ("Product", f"{variant.product.name} ({variant.product.origin})"),
        *([("", definition.description)] if definition.description else []),
        *zip(["Life"] if len(lives) == 1 else ["First life", "Second life"], lives, strict=True),
        ("Sum insured", number(result["sum_insured"])),
        ("Term", term + (f", deferred {cells.deferral[0]}" if cells.deferral[0] else "")),
        (
            "Premiums",
            "none: paid-up" if variant.paid_up else "single" if variant.single_premium else paying,
        ),
        (
            "Basis",
            f"interest {interest}, {definition.reserve.method} reserve",
        ),
    ]


def _print_premium(out: Console, policy: SinglePolicy) -> None:
    result = policy.result
    if not result["gross_premium"]:
        return
    heading(out, "Premium")
    amounts = {
        "benefits, valued at issue": number(policy.value_of_benefits()),
        "premiums of 1 a year, valued at issue": number(policy.premium_annuity(), 6),
        "net premium": number(result["net_premium"]),
        "gross premium": number(result["gross_premium"]),
    }
    if (own := policy.block.weights.get(Leg.RESERVE_PREMIUM)) is not None:
        amounts[f"premium of the {policy.block.contract.method} reserve"] = number(own[0])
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
    _print_amounts(out, amounts)


def _print_amounts(out: Console, amounts: Mapping[str, str]) -> None:
    name_width, width = (max(map(len, column)) for column in (amounts, amounts.values()))
    for name, amount in amounts.items():
        say(out, f"{name:<{name_width}}  {amount:>{width}}")


def _not_zero(frame: pl.DataFrame, names: list[str]) -> list[str]:
    return [name for name in names if name in frame.columns and (frame[name].abs() >= 0.005).any()]


def _print_frame(
    out: Console, title: str, frame: pl.DataFrame, labels: list[str], columns: list[str]
) -> None:
    heading(out, title)
    print_table(
        out,
        [
            *labels,
            *(
                name.replace("_expense_", "_").replace("paid_up", "paid-up").replace("_", "\n")
                for name in columns
            ),
        ],
        (
            [
                *(str(row[name]) for name in labels),
                *(number(row[name], _DECIMALS.get(name, 2)) for name in columns),
            ]
            for row in frame.iter_rows(named=True)
        ),
        labels=len(labels),
    )
