"""`explain` on the terminal."""

import polars as pl
from rich.console import Console

from convert_ul.analysis.single import SinglePolicy
from convert_ul.analysis.workings import Workings
from convert_ul.conversion import STANDARD
from convert_ul.report.terminal.figures import not_zero, print_amounts, print_frame
from convert_ul.report.terminal.printing import heading, print_pairs, say
from convert_ul.report.terminal.terms import print_premium, print_reserves_by_state, terms
from convert_ul.report.terminal.workings import print_workings
from convert_ul.report.total_columns import OLD_FIGURES
from convert_ul.report.words import method_text
from convert_ul.tables.ledger import ENTRIES
from convert_ul.tables.results import BALANCES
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
    "paid",
]
_VALUES = {
    "conventional_reserve": "conventional reserve",
    "account_value": "account value",
    "surrender_value": "surrender value",
    "paid_up_sum": "paid-up sum",
    "death_benefit": "death benefit",
}
_WHERE_HELD = ["surrender_charge", *BALANCES]


def print_explanation(out: Console, policy: SinglePolicy, year: int, workings: Workings) -> None:
    result = policy.result
    status = result["status"] + (f": {result['message']}" if result["message"] else "")
    method = method_text(result["model"], result["charge"])
    print_pairs(
        out,
        [
            ("Policy", result["policy_id"]),
            *terms(policy),
            ("Model, charge", method),
            ("Status", status),
        ],
    )
    print_premium(out, policy)

    heading(
        out,
        f"At conversion, after {counted(result['elapsed_months'], 'month')}"
        + (f" ({result['value_date']})" if result["value_date"] else ""),
    )
    labelled = _VALUES | {name: name.replace("_", " ") for name in _WHERE_HELD if result.get(name)}
    labelled |= {name: label for name, label in OLD_FIGURES.items() if result[name] is not None}
    print_amounts(out, {label: number(result[name]) for name, label in labelled.items()})
    print_workings(out, workings)

    shown, gone = policy.from_year(year), int(policy.stretch.year[0])
    if year <= gone:
        say(out)
        say(out, "The years before conversion are shown on the terms that the policy has now.")
    annual = shown.annual().rename({"attained_age": "age"})
    reserves = ["opening_reserve", *not_zero(annual, _MOVEMENT), "closing_reserve"]
    print_frame(
        out,
        "Reserve, year by year",
        annual,
        ["year", "age"],
        ["q", *reserves, *not_zero(annual, ["surrender_charge"]), "account", "difference"],
    )
    print_reserves_by_state(out, shown)
    by_purpose = not_zero(annual, [f"{name}_reserve" for name in PARTS])
    print_frame(
        out,
        "The parts of the closing reserve and of the net premium",
        annual,
        ["year"],
        [*by_purpose, "savings_premium", "risk_premium"],
    )

    _print_values(out, annual.filter(pl.col("year") > gone), bool(policy.stretch.bonuses))

    if result["charge"] == STANDARD:
        plan = shown.plan_parameters()
        title = "Parameters of the standard form"
        if policy.stretch.method.rules:
            title = "Parameters fitted to the receiving system"
        print_frame(out, title, plan, ["year"], plan.columns[1:])

    ledger = shown.ledger(year)
    entries = not_zero(ledger, [*dict.fromkeys([*ENTRIES, *policy.extras])])
    labels = ["month", "date"] if ledger["date"].count() else ["month"]
    print_frame(
        out,
        f"Account in policy year {year}",
        ledger,
        labels,
        ["q_month", "opening", *entries, "closing"],
    )
    if policy.product.definition.basis.causes:
        charges = shown.risk_charges(year)
        print_frame(
            out,
            f"Risk charge by cause in policy year {year}",
            charges,
            ["month"],
            charges.columns[1:],
        )


def _print_values(out: Console, annual: pl.DataFrame, with_bonuses: bool) -> None:
    title = "Death benefit in each year, and values at its end"
    columns = ["death_benefit", "surrender_value", "paid_up_sum"]
    if with_bonuses:
        title += ", with bonuses to come"
        print_frame(out, title, annual, ["year"], [*columns, *not_zero(annual, ["loan"])])
        bonuses = ["bonus_declared", *not_zero(annual, ["bonus", "bonus_sum", "bonus_deposit"])]
        print_frame(out, "Bonuses to come, which are not guaranteed", annual, ["year"], bonuses)
    else:
        print_frame(out, title, annual, ["year"], [*columns, *not_zero(annual, BALANCES)])
