"""A policy's formulas and their values, and a contract's layers, on the terminal."""

from rich.console import Console

from convert_ul.analysis.layers import Layers
from convert_ul.analysis.workings import Working, Workings
from convert_ul.formula.keys import number_in
from convert_ul.report.terminal.printing import heading, print_pairs, print_table
from convert_ul.wording import counted, number

_LAYER_COLUMNS = {
    "sum_insured": "sum\ninsured",
    "premium_in_force": "premium\nin force",
    "conventional_reserve": "reserve",
    "comparable_reserve": "reserve by\nlegacy.reserve",
    "account_value": "account",
    "surrender_value": "surrender\nvalue",
    "paid_up_sum": "paid-up\nsum",
    "death_benefit": "death\nbenefit",
    "bonus_sum": "bonus\nsum",
    "bonus_deposit": "bonus\ndeposit",
    "loan": "loan",
}
_THEIRS = {
    "premium_in_force": "legacy_premium",
    "surrender_value": "legacy_surrender_value",
    "paid_up_sum": "legacy_paid_up_sum",
    "death_benefit": "legacy_death_benefit",
}


def print_workings(out: Console, workings: Workings) -> None:
    if workings.product and workings.product.picked:
        heading(out, "The class of this policy")
        picked = workings.product.picked
        print_pairs(out, ((key, f"the branch for {name} {label}") for key, name, label in picked))
    for sheet in workings.sheets:
        heading(out, f"Formulas {sheet.when}")
        read = "; ".join(f"{each.name}={_value(each)}" for each in sheet.read)
        lines = [(each.name, _line(each)) for each in sheet.formulas]
        print_pairs(out, [("(inputs)", read)] * bool(read) + lines)


def _line(working: Working) -> str:
    if working.fault:
        return f"no value ({working.fault.removeprefix(f'{working.name}: ')}): {working.formula}"
    is_constant = number_in(working.formula) is not None
    return _value(working) + ("" if is_constant else f" = {working.formula}")


def _value(working: Working) -> str:
    match working.value:
        case None:
            return "(none)"
        case bool():
            return str(working.value).lower()
        case str():
            return f"'{working.value}'"
    # Rates need more decimals than money does.
    return number(working.value, 10 if abs(working.value) < 1 else 6).rstrip("0").rstrip(".")


def print_layers(out: Console, layers: Layers) -> None:
    rows, totals, contract = layers.results.rows(named=True), layers.totals(), layers.contract
    # A loan on one row may take from the others, so these are not the sums of the rows.
    totals |= {name: contract[name] for name in ("surrender_value", "death_benefit")}
    hidden = {name for name in ("bonus_sum", "bonus_deposit", "loan") if not totals[name]}
    if totals["comparable_reserve"] in (None, totals["conventional_reserve"]):
        hidden.add("comparable_reserve")
    columns = [name for name in _LAYER_COLUMNS if name not in hidden]
    reserve = "conventional_reserve" if "comparable_reserve" in hidden else "comparable_reserve"
    old = {ours: totals[theirs] for ours, theirs in (_THEIRS | {reserve: "legacy_reserve"}).items()}
    lines = [(row["policy_id"] or "", row["status"], row) for row in rows]
    lines.append(("total", contract["status"], totals))
    if any(figure is not None for figure in old.values()):
        lines.append(("old system", "", old))
    heading(out, f"Contract {contract['contract_id']}, {counted(len(rows), 'row')}")
    print_table(
        out,
        ["policy", "status", *(_LAYER_COLUMNS[name] for name in columns)],
        ([label, status, *map(number, map(row.get, columns))] for label, status, row in lines),
        labels=2,
    )
    if told := [(row["policy_id"] or "", row["message"]) for row in rows if row["message"]]:
        heading(out, "Messages")
        print_pairs(out, told)
