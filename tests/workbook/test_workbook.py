"""Workbooks, recalculated by an outside engine and held against `convert` and published figures."""

import re
import zipfile
from pathlib import Path

import ironcalc
import openpyxl
import polars as pl
import pytest
import yaml
from pydantic import create_model

from convert_ul.account.charges import CHARGES
from convert_ul.account.models import MODELS
from convert_ul.product.definition import Definition, ReserveRules
from convert_ul.workbook.subject import _unknown_keys
from convert_ul.workbook.terms import Expression, term

ENDOWMENT = {
    "basis": {"interest": "3.5%", "mortality": "finnish"},
    "term": 5,
    "benefits": {"death": {"paid": "immediately"}, "maturity": {}},
    "premiums": {"frequency": 12, "approximation": "woolhouse2"},
    "expenses": [
        {"kind": "acquisition", "rate": "3.5%"},
        {"kind": "collection", "rate": "3%", "per": "premium"},
        {"kind": "administration", "rate": "0.2%"},
        {"kind": "administration", "rate": 24, "per": "policy"},
        {"kind": "settlement", "rate": 50, "per": "claim"},
    ],
}
PENSION = {
    "basis": {"interest": "3%", "mortality": {"law": "finnish", "last_age": 66}},
    "deferral": 3,
    "benefits": {
        "annuity": {"frequency": 4, "timing": "arrears", "guaranteed": 2},
        "death": {"amount": 0, "premium_refund": "with-interest", "during": "deferral"},
    },
    "expenses": [{"kind": "annuity", "rate": "2%", "per": "annuity"}],
}
POLICY = {"issue_age": 60, "elapsed_months": 17, "sum_insured": 100_000.0}
RESULTS = {
    "Gross premium": "gross_premium",
    "Reserve at conversion": "conventional_reserve",
    "Account at conversion": "account_value",
}


class Book:
    def __init__(self, path):
        self.engine = ironcalc.load_from_xlsx(str(path))
        self.stored = openpyxl.load_workbook(path, data_only=True)
        self.rows = {row[0].value: row[0].row for row in self.stored["Policy"].iter_rows()}
        self.text = " ".join(filter(None, self.rows))
        self.engine.evaluate()

    def set(self, label, value):
        self.engine.set_user_input(0, self.rows[label], 2, str(value))
        self.engine.evaluate()

    def __getitem__(self, label):
        return self.engine.get_cell_value(0, self.rows[label], 2)

    def column(self, sheet, heading):
        table, number = self.stored[sheet], self.stored.sheetnames.index(sheet)
        place = [cell.value for cell in table[4]].index(heading) + 1
        rows = range(5, table.max_row + 1)
        return [self.engine.get_cell_value(number, row, place) for row in rows]


def flags(options):
    for name, value in options.items():
        flag = name.replace("_", "-")
        yield from {True: [f"--{flag}"], False: [f"--no-{flag}"]}.get(value, [f"--{flag}", value])


@pytest.fixture
def explain(cli):
    def run(product, policy=POLICY, *more, to="policy.xlsx"):
        Path("p.yaml").write_text(yaml.dump(product), encoding="utf-8")
        pl.DataFrame([{"policy_id": "1"} | policy]).write_csv("policies.csv")
        return cli("explain", "policies.csv", "1", "--products", "p.yaml", "--workbook", to, *more)

    return run


def changed(product, **sections):
    return product | {
        name: product.get(name, {}) | value if isinstance(value, dict) else value
        for name, value in sections.items()
    }


REBATE = "(rate - (2 if 50000 <= sum_insured < 1e6 else 0)) * sum_insured / 1000 + fee"
CASES = {
    **{f"model {name}": (ENDOWMENT, {}, {"model": name}) for name in MODELS},
    **{f"charge {name}": (PENSION, {}, {"charge": name}) for name in CHARGES},
    **{
        f"method {name}": (changed(ENDOWMENT, reserve={"method": name}), {}, {})
        for name in ("net", "zillmer", "fpt")
    },
    "two bases": (
        changed(ENDOWMENT, reserve={"method": "zillmer", "basis": {"interest": 0.01}}),
        {},
        {},
    ),
    "interest by year, and none": (changed(ENDOWMENT, basis={"interest": [0.04, 0, 0.02]}), {}, {}),
    "a short last year": (ENDOWMENT, {"term_months": 41}, {"charge": "natural"}),
    "a rating": (ENDOWMENT, {"q_multiple": 2.5}, {}),
    "joint lives": (changed(ENDOWMENT, lives="joint"), {"issue_age2": 55}, {}),
    "three terms": (changed(ENDOWMENT, premiums={"approximation": "woolhouse3"}), {}, {}),
    "the law itself": (changed(ENDOWMENT, premiums={"approximation": "exact"}), {}, {}),
    "the reserve on top": (changed(ENDOWMENT, benefits={"death": {"plus_reserve": True}}), {}, {}),
    "another cause": (
        changed(
            ENDOWMENT,
            basis={"causes": {"accident": {"rate": 0.001}}},
            benefits={"causes": {"accident": {"amount": 2}}},
        ),
        {},
        {},
    ),
    "a rounded premium": (
        changed(ENDOWMENT, premiums={"rounding": {"per": 1000, "decimals": 1}}),
        {},
        {},
    ),
    "a premium by formula": (
        changed(
            ENDOWMENT,
            premiums={"tariff": REBATE},
            formulas={"rate": "150 + issue_age", "fee": "min(90, ceil(sum_insured / 7000))"},
        ),
        {},
        {},
    ),
    "the file's premium": (ENDOWMENT, {"premium": 20_000.0}, {}),
    "paid-up with a refund": (
        PENSION,
        {"issue_date": "2020-01-01", "paid_up_date": "2021-01-01", "premium": 70_000.0},
        {},
    ),
    "a bonus sum": (ENDOWMENT, {"bonus_sum": 4_000.0}, {}),
    "cents": (ENDOWMENT, {}, {"round_entries": True}),
    "drift": (ENDOWMENT, {}, {"model": "twelfths", "true_up": False}),
    "opening at the reserve": (ENDOWMENT, {}, {"open_at": "reserve"}),
    "the standard form": (ENDOWMENT, {}, {"form": "standard"}),
    "the standard form in cents": (PENSION, {}, {"form": "standard", "round_entries": True}),
    "the standard form at the reserve": (
        changed(
            ENDOWMENT, conversion={"amount_at_risk": {"discounted": False, "after_charges": True}}
        ),
        {},
        {"form": "standard", "open_at": "reserve"},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_recalculated_figures_are_the_engines_for_any_sum(explain, convert, case):
    product, cells, options = CASES[case]
    assert "error" not in explain(product, POLICY | cells, *flags(options)).err
    book = Book("policy.xlsx")
    for sum_insured in (100_000.0, 31_417.0):
        book.set("Sum insured", sum_insured)
        run = convert(
            product, POLICY | cells | {"sum_insured": sum_insured}, ledger=True, **options
        )
        for label in RESULTS.keys() & book.rows:
            assert book[label] == pytest.approx(run.results[RESULTS[label]][0], abs=1e-4)
        closings = book.column("Months", "Closing account")[POLICY["elapsed_months"] % 12 :]
        assert closings == pytest.approx(run.ledger["closing"].to_list(), abs=1e-4)


def test_the_standard_forms_worked_example_comes_out(explain):
    product = ENDOWMENT | {"term": 20, "expenses": ENDOWMENT["expenses"][:3]}
    explain(product, POLICY | {"issue_age": 40, "elapsed_months": 120}, "--form", "standard")
    book = Book("policy.xlsx")
    assert book["Gross premium"] == pytest.approx(4274.0073, abs=5e-5)
    assert book.column("Charges", "Monthly charge")[0] == pytest.approx(17.033878, abs=5e-7)
    assert book.column("Months", "Closing account")[11] == pytest.approx(44_606.5159, abs=5e-5)


def test_the_file_holds_plain_formulas_with_their_values(explain):
    explain(ENDOWMENT)
    book = Book("policy.xlsx")
    stored = book.stored["Policy"].cell(book.rows["Reserve at conversion"], 2).value
    assert stored == pytest.approx(book["Reserve at conversion"], abs=1e-6)
    assert "are also given" not in book.text
    with zipfile.ZipFile("policy.xlsx") as file:
        assert not any("vba" in name for name in file.namelist())
        sheets = b"".join(file.read(name) for name in file.namelist() if "worksheets/s" in name)
    assert b't="array"' not in sheets
    assert set(re.findall(rb"([A-Z]{2,})\(", sheets)) <= {
        b"IF",
        b"ISNUMBER",
        b"LN",
        b"SUM",
        b"MAX",
        b"MIN",
    }


def test_clearing_the_files_premium_gives_the_tariffs(explain, convert):
    explain(ENDOWMENT, POLICY | {"premium": 20_000.0})
    book = Book("policy.xlsx")
    book.engine.clear_cell_contents(0, book.rows["Yearly premium in the policy file"], 2)
    book.engine.evaluate()
    tariffs = convert(ENDOWMENT, POLICY).results["conventional_reserve"][0]
    assert book["Reserve at conversion"] == pytest.approx(tariffs, abs=1e-6)


def test_factors_that_are_values_are_named(explain):
    explain(
        changed(ENDOWMENT, premiums={"approximation": "exact"}), POLICY, "--model", "continuous"
    )
    text = Book("policy.xlsx").text
    assert "ä: 1 a year of premium" in text
    assert "monthly rates of exit" in text


def test_a_sum_outside_its_band_gives_no_figure(explain, convert):
    rate = {"by": "sum_insured", "from": {0: "3%", 50_000: "2%", 200_000: "1%"}}
    product = ENDOWMENT | {"expenses": [{"rate": rate}]}
    explain(product)
    book = Book("policy.xlsx")
    book.set("Sum insured", 50_000)
    expected = convert(product, POLICY | {"sum_insured": 50_000.0}).results["gross_premium"][0]
    assert book["Gross premium"] == pytest.approx(expected, abs=1e-6)
    for outside in (49_999, 200_000):
        book.set("Sum insured", outside)
        assert book["Gross premium"] == book["Account at conversion"] == "#N/A"


@pytest.mark.parametrize(
    ("sections", "cells", "named"),
    [
        ({"disability": {"waives_premiums": True}}, {}, "cannot hold: disability."),
        ({"lives": "last-survivor"}, {"issue_age2": 55}, "lives: last-survivor"),
        ({"bonus": {"yearly": "0.01 * sum_insured", "use": "sum"}}, {}, "bonus.yearly"),
        ({"expenses": [{"rate": "min(0.03, 500 / sum_insured)"}]}, {}, "expenses[0].rate"),
        (
            {"premiums": {"tariff": "sum_insured / annuity(issue_age, sum_insured / 20000)"}},
            {},
            "premiums.tariff, for its part annuity(",
        ),
    ],
)
def test_what_a_workbook_cannot_hold_is_named(explain, sections, cells, named):
    refused = explain(changed(ENDOWMENT, **sections), POLICY | cells)
    assert (refused.status, Path("policy.xlsx").exists()) == (2, False)
    assert named in refused.text


def test_a_key_that_is_added_to_products_is_refused_until_the_workbook_knows_it():
    later = create_model("Reserve", __base__=ReserveRules, smoothing=(int, 0))
    definition = Definition.model_validate(ENDOWMENT)
    for value, named in [(0, []), (3, ["reserve.smoothing"])]:
        product = definition.model_copy(update={"reserve": later(smoothing=value)})
        assert list(_unknown_keys(product, "")) == named


def test_a_workbook_that_misses_the_engine_is_not_written(explain, monkeypatch):
    monkeypatch.setattr("convert_ul.workbook.reserves.ReserveColumns.drawn", lambda *_: term(1))
    refused = explain(PENSION)
    assert "its formulas would miss by" in refused.text
    assert not Path("policy.xlsx").exists()


def test_events_other_files_and_ended_policies_get_no_workbook(explain):
    Path("changes.csv").write_text("policy_id,event,elapsed_months\n1,paid-up,30\n")
    assert "its events in --changes" in explain(ENDOWMENT, POLICY, "--changes", "changes.csv").text
    assert "must end in .xlsx" in explain(ENDOWMENT, to="policy.csv").text
    assert "has no account" in explain(ENDOWMENT, POLICY | {"elapsed_months": 60}).text
    assert not Path("policy.xlsx").exists()


def test_brackets_follow_a_spreadsheets_order_of_operations():
    a, b, c = (Expression(name, 2.0) for name in "abc")
    assert (-(a**2)).text == "-(a^2)"
    assert (a - (b - c)).text == "a-(b-c)"
    assert (a / (b * c)).text == "a/(b*c)"
    assert ((a**b) ** -1).text == "(a^b)^(-1)"
    assert (a + -b * c).text == "a-b*c"


@pytest.mark.parametrize("form", ["entries", "standard"])
@pytest.mark.parametrize("months", [17, 24])
def test_an_account_opens_at_the_old_reserve_and_runs_its_gap_off(explain, convert, form, months):
    policy = POLICY | {"elapsed_months": months}
    old = round(convert(ENDOWMENT, policy).results["conventional_reserve"][0]) + 40
    options = ["--open-at", "legacy", "--legacy-tolerance", 50, "--form", form]
    assert explain(ENDOWMENT, policy | {"legacy_reserve": old}, *options).status == 0
    book = Book("policy.xlsx")
    assert book["Account at conversion"] == old
    book.set("Old system's reserve", old + 500)
    assert book["Account at conversion"] == old + 500
    missed = book["Largest difference between account and reserve on an anniversary"]
    assert missed == pytest.approx(0, abs=1e-6)
