"""Roll every account of an export, and print the ledger as CSV: python replay.py FOLDER [MOVES]

MOVES is a CSV file with the columns policy_id, event (disabled or recovered) and elapsed_months.
"""

import calendar
import csv
import json
import math
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path

ENTRIES = ["premium", "annuity", "expenses", "interest"]
ENTRIES += ["compensation", "risk_charge", "correction", "adjustment"]
AMOUNTS = {"premium", "premium_expense", "annuity", "annuity_expense", "acquisition", "expenses"}
AMOUNTS |= {"risk_charge", "correction", "opening_reserve", "closing_reserve"}
AMOUNTS |= {"premium_load", "monthly_charge", "death_benefit"}

Row = dict[str, str]
Money = dict[str, float]
Booking = Callable[[float], float]


def read(path: Path) -> Iterator[Row]:
    with path.open(encoding="utf-8", newline="") as file:
        yield from csv.DictReader(file)


def in_cents(amount: float) -> float:
    return math.copysign(math.floor(abs(amount) * 100 + 0.5000001), amount) / 100


def month_start(issue_date: str, elapsed: int) -> date:
    issue = date.fromisoformat(issue_date)
    year, month = divmod(12 * issue.year + issue.month - 1 + elapsed, 12)
    return date(year, month + 1, min(issue.day, calendar.monthrange(year, month + 1)[1]))


def lead_of(policy: Row) -> int:
    """The months that a short first period lacks."""
    return 12 - int(policy.get("first_period_months") or 12)


def year_and_month(policy: Row, elapsed: int) -> tuple[int, int]:
    year, month = divmod(elapsed + lead_of(policy), 12)
    return year + 1, (month if year else elapsed) + 1


def postings(cell: Row, yearly: Money, rates: Money) -> tuple[Money, Money]:
    """What is due at the month's start and at its end, by entry."""
    due: dict[str, Money] = {"start": defaultdict(float), "end": defaultdict(float)}
    start, annuity = due["start"], due[cell["annuity_timing"] or "start"]
    charges = due[cell["charge_timing"]]
    start["premium"] += yearly["premium"] * rates["premium_share"]
    start["expenses"] += yearly["premium_expense"] * rates["premium_share"]
    annuity["annuity"] += yearly["annuity"] * rates["annuity_share"]
    annuity["expenses"] += yearly["annuity_expense"] * rates["annuity_share"]
    start["expenses"] += yearly["acquisition"] if rates["month"] == 1 else 0.0
    charges["expenses"] += yearly["expenses"] * rates["charge_share"]
    charges["risk_charge"] += yearly["risk_charge"] * rates["risk_share"]
    charges["correction"] += yearly["correction"] * rates["charge_share"]
    if cell["charge"] == "straight-line":
        due["end"]["correction"] += line_correction(yearly, rates)
    return due["start"], due["end"]


def line_correction(yearly: Money, rates: Money) -> float:
    """What the straight-line charge books at the month's end, in format 2."""
    return (
        (yearly["premium"] + yearly["premium_expense"]) * rates["premium_correction"]
        + (yearly["annuity"] + yearly["annuity_expense"]) * rates["annuity_correction"]
        + (yearly["opening_reserve"] + yearly["acquisition"]) * rates["reserve_correction"]
    )


def month_of_entries(
    balance: float, cell: Row, yearly: Money, rates: Money, book: Booking
) -> Money:
    start, end = (
        {entry: book(amount) for entry, amount in side.items()}
        for side in postings(cell, yearly, rates)
    )
    invested = balance + sum(start.values())
    return {entry: book(start.get(entry, 0.0) + end.get(entry, 0.0)) for entry in start | end} | {
        "interest": book(invested * (rates["monthly_interest"] / rates["p_month"])),
        "compensation": book(invested * (rates["q_month"] / rates["p_month"])),
    }


def share(frequency: str, timing: str, month: int, months: int, lead: int) -> float:
    """The part of a yearly amount that is paid in a month, in a period of so many months."""
    step = 12 // int(frequency or 1)
    due = (month - 1 + lead) // step * step - lead + 1
    first, last = max(due, 1), min(due + step - 1, months)
    return (last - first + 1) / 12 if month == (last if timing == "end" else first) else 0.0


def standard_month(balance: float, cell: Row, yearly: Money, rates: Money, book: Booking) -> Money:
    when = int(rates["month"]), int(rates["months"]), int(rates["lead"])
    due = share(cell["frequency"], "start", *when)
    premium = book(yearly["premium"] * due)
    load = book(yearly["premium_load"] * (premium if rates.get("load_is_share") else due))
    drawn = book(
        yearly["annuity"] * share(cell["annuity_frequency"], cell["annuity_timing"], *when)
    )
    account = balance + premium - load - (drawn if cell["annuity_timing"] == "start" else 0.0)
    charge, growth = book(yearly["monthly_charge"]), math.expm1(math.log1p(rates["credited"]) / 12)
    counted = max(0.0, account - charge if cell["at_risk_after_charges"] == "true" else account)
    cover = yearly["death_benefit"]
    cover = max(cover, rates.get("corridor", 0.0) * counted) if cover > 0 else cover
    cover /= 1 + growth if cell["at_risk_discounted"] == "true" else 1
    cost = book(rates["coi"] / 1000 * max(0.0, cover - counted))
    earning = max(account - charge - cost, rates.get("least_earning", -math.inf))
    return {
        "premium": premium,
        "annuity": -drawn,
        "expenses": -load - charge,
        "risk_charge": -cost,
        "interest": book(earning * growth),
    }


class Export:
    def __init__(self, folder: Path) -> None:
        manifest = json.loads((folder / "manifest.json").read_text(encoding="utf-8"))
        if manifest["format"] not in (1, 2, 3, 4):
            sys.exit(f"{folder}: format {manifest['format']} is unknown")
        self.options = manifest["options"]
        tables = defaultdict(list, {name: read(folder / name) for name in manifest["files"]})
        self.accounts = tables["accounts.csv"]
        self.cells = {row["cell"]: row for row in tables["cells.csv"]}
        self.years, self.months = defaultdict(list), defaultdict(list)
        for row in [*tables["schedules.csv"], *tables["plans.csv"]]:
            self.years[row["cell"], int(row["year"])].append(row)
        for row in tables["monthly_rates.csv"]:
            self.months[row["rate_set"]].append({name: float(row[name]) for name in row})
        self.rate_sets = {row["rate_set"]: row for row in tables["annual_rates.csv"]}
        self.bonuses = {(row["policy_id"], int(row["year"])): row for row in tables["bonuses.csv"]}
        self.system = self.options.get("system")
        self.coi_rates = {
            (row["coi_table"], row["attained_age"]): float(row["coi_rate"])
            for row in tables["coi_rates.csv"]
        }
        self.policy_years = {
            (name, row["policy_id"], int(row["year"])): row
            for name in ("policy_years.csv", "other_policy_years.csv")
            for row in tables[name]
        }

    def rows(self, policy: Row, year: int) -> list[Row]:
        """A year's rows by unit. In format 3 there is one, in the policy's own money."""
        if self.system:
            name = policy.get("years_file", "policy_years.csv")
            return [self.policy_years[name, policy["policy_id"], year] | {"per": "policy_count"}]
        return self.years[policy["cell"], year]

    def extras(self) -> list[str]:
        """The entries that the ledger has after its closing balance."""
        uses = {cell.get("bonus_use") for cell in self.cells.values()}
        bonus = self.options.get("future_bonus") and uses & {"sum", "additions"}
        return ["bonus"] * bool(bonus) + ["run_off"] * (self.options.get("open_at") == "reserve")

    def fitted_rates(self, policy: Row, row: Row) -> Money:
        coi = self.coi_rates[policy["coi_table"], row["attained_age"]]
        rates = {"credited": float(row["credited_rate"]), "coi": coi, "load_is_share": 1.0}
        rates |= {"q_month": float(row["q_month"]), "months": float(row["months"])}
        if self.system["negative_account"] != "earns-interest":
            rates["least_earning"] = 0.0
        if factors := self.system["corridor"]:
            ages = [int(age) for age in factors]
            rates["corridor"] = factors[str(min(max(int(row["attained_age"]), ages[0]), ages[-1]))]
        return rates

    def rates(self, policy: Row, row: Row, month: int) -> Money:
        cell = self.cells[policy["cell"]]
        if self.system:
            return {"month": month} | self.fitted_rates(policy, row)
        if cell["charge"] == "standard":
            rates = {"credited": row["credited_rate"], "coi": row["coi_rate"]}
            rates |= {"q_month": row["q_month"], "months": row["months"]}
            return {"month": month} | {name: float(rate) for name, rate in rates.items()}
        months = self.months[row["rate_set"]]
        interest = cell["monthly_interest"] or self.rate_sets[row["rate_set"]]["monthly_interest"]
        return months[month - 1] | {"months": len(months), "monthly_interest": float(interest)}


def rolled(export: Export, policy: Row) -> Iterator[tuple[int, float, Money]]:
    """Each month's number from issue, its mortality rate, and its balances and entries."""
    book = in_cents if export.options["round_entries"] else float
    cell, balance = export.cells[policy["cell"]], float(policy["account_value"])
    one_month = standard_month if cell["charge"] == "standard" else month_of_entries
    converted = int(policy["elapsed_months"])
    for elapsed in range(converted, int(cell["term_months"])):
        year, month = year_and_month(policy, elapsed)
        if month == 1 or elapsed == converted:
            rows = export.rows(policy, year)
            yearly = {
                name: sum(float(row[name]) * float(policy[row["per"]]) for row in rows)
                for name in AMOUNTS & rows[0].keys()
            }
        rates = export.rates(policy, rows[0], month) | {"lead": lead_of(policy) * (year == 1)}
        entries = one_month(balance, cell, yearly, rates, book)
        if year == year_and_month(policy, converted)[0]:
            entries["run_off"] = book(float(policy.get("run_off") or 0))
        closing = book(balance + sum(entries.values()))
        if month == rates["months"] and export.options["true_up"]:
            reserve = book(yearly["closing_reserve"])
            entries["adjustment"], closing = book(reserve - closing), reserve
        if month == 12 and (bonus := export.bonuses.get((policy["policy_id"], year))):
            entries["bonus"], policy["bonus_sum"] = float(bonus["bonus"]), bonus["bonus_sum"]
            closing = book(closing + entries["bonus"])
        yield elapsed, rates["q_month"], entries | {"opening": balance, "closing": closing}
        balance = closing


def with_moves(export: Export, policy: Row, moves: list[Row]) -> Iterator[tuple[int, float, Money]]:
    """Both states' accounts are rolled side by side, and a move steps from one to the other."""
    has_bonuses = (
        policy["policy_id"],
        year_and_month(policy, int(policy["elapsed_months"]))[0],
    ) in export.bonuses
    if has_bonuses or not policy.get("other_cell"):
        sys.exit(f"{policy['policy_id']} has no other state, or has bonuses to come")
    other = {
        name: policy.get(f"other_{name}", "") for name in ("cell", "account_value", "coi_table")
    }
    other |= {"run_off": "", "years_file": "other_policy_years.csv"}
    after = {int(move["elapsed_months"]): move["event"] == "disabled" for move in moves}
    first = disabled = policy["disabled"] == "true"
    balance = float(policy["account_value"])
    both = rolled(export, policy), rolled(export, policy | other)
    for months in zip(*both, strict=True):
        elapsed, q_month, figures = months[disabled != first]
        charged = figures["risk_charge"] + figures["opening"] - balance
        yield elapsed, q_month, figures | {"opening": balance, "risk_charge": charged}
        balance, disabled = figures["closing"], after.get(elapsed, disabled)


def ledger(folder: Path, moves_file: Path | None = None) -> Iterator[list[object]]:
    export, moves = Export(folder), defaultdict(list)
    for move in read(moves_file) if moves_file else ():
        if move["event"] not in ("disabled", "recovered"):
            sys.exit(f"{moves_file}: the event {move['event']} is not replayed")
        moves[move["policy_id"]].append(move)
    names = ["opening", *ENTRIES, "closing", *export.extras()]
    yield ["policy_id", "year", "month", "date", "q_month", *names]
    for policy in export.accounts:
        if policy["status"] not in ("ok", "differs"):
            continue
        own = moves.get(policy["policy_id"])
        months = with_moves(export, policy, own) if own else rolled(export, policy)
        for elapsed, q_month, figures in months:
            day = month_start(policy["issue_date"], elapsed) if policy["issue_date"] else ""
            money = [f"{figures.get(name, 0.0):z.6f}" for name in names]
            yield [policy["policy_id"], *year_and_month(policy, elapsed), day, q_month, *money]


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    with suppress(BrokenPipeError), open(1, "w", encoding="utf-8", newline="") as output:
        csv.writer(output, lineterminator="\n").writerows(ledger(*map(Path, sys.argv[1:])))
