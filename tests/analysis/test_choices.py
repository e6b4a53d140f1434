"""`compare` against the ledgers that `run` writes for the same choices."""

import re
from pathlib import Path

import polars as pl
import pytest
import yaml
from conftest import CONFIGS
from reference import LOADINGS, bundled_policies, tariff

import convert_ul
from convert_ul.account import charges
from convert_ul.conversion import gaps

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ENDOWMENT = tariff(term=10, death={}, maturity={}, expenses=LOADINGS, premiums={"frequency": 4})
CHOICES = [
    {"model": "udd", "charge": "natural"},
    {"model": "linear-dx", "charge": "annual-start"},
    {"model": "continuous", "charge": "straight-line"},
    {"form": "standard"},
]


def chosen(table, choice):
    return table.filter(**({"charge": "standard"} if "form" in choice else choice)).row(
        0, named=True
    )


@pytest.fixture
def compare(cli):
    def compared(product, *arguments):
        Path("own.yaml").write_text(yaml.safe_dump(product))
        Path("book.csv").write_text(
            "policy_id,product,issue_age,sum_insured,elapsed_months\n"
            "a,own,30,100000,5\nb,own,60,50000,64\nc,own,60,80000,115\nd,own,45,20000,36\n"
        )
        return cli("compare", "book.csv", "--products", "own.yaml", *arguments)

    return compared


@pytest.mark.parametrize("open_at", ["account", "reserve"])
def test_the_gaps_of_every_bundled_product_are_those_of_its_ledger(cli, monkeypatch, open_at):
    monkeypatch.setattr(gaps, "_KINDS_AT_ONCE", 30)
    policies = bundled_policies(CONFIGS).filter(
        ~pl.col("product").is_in(
            ["twelve-month-example", "funeral", "disability-cover", "birthday-pension"]
        )
    )
    older = policies.filter(pl.col("product").is_in(["endowment", "whole-life"])).with_columns(
        pl.col("policy_id") + " older", birth_date=pl.lit("1951-01-10")
    )
    pl.concat([policies, older]).write_csv("book.csv")
    arguments = "--products", CONFIGS, "--as-of", "2025-12-31", "--open-at", open_at
    table = cli("compare", "book.csv", *arguments, "--months", 18, "-o", "-").frame
    assert table.filter("best").select("model", "charge", "total_gap").rows() == [
        ("linear-discount", "straight-line", 0)
    ]
    options = {"as_of": "2025-12-31", "open_at": open_at, "ledger": True, "values": True}
    for choice in CHOICES:
        run = convert_ul.convert("book.csv", products=CONFIGS, months=18, **options, **choice)
        first = run.results.select("policy_id", "conventional_reserve", closing="account_value")
        months = pl.concat([first, run.ledger.select(first.columns)])
        gap = pl.col("closing") - pl.col("conventional_reserve")
        sizes = months.group_by("policy_id").agg(size=gap.abs().max())["size"]
        row = chosen(table, choice)
        assert row["preserves"]
        assert row["gap_at_conversion"] == pytest.approx(first.select(gap.sum()).item(), abs=1e-5)
        assert row["largest_gap"] == pytest.approx(sizes.max(), abs=1e-5)
        assert row["total_gap"] == pytest.approx(sizes.sum(), abs=1e-5)
        assert row["negative_mortality"] == run.results["negative_mortality"].sum()


@pytest.mark.parametrize("open_at", ["account", "reserve"])
@pytest.mark.parametrize(
    "rules",
    [
        {"surrender": {"value": "min(account, reserve + 5) - 0.01 * bonus_value"}},
        {"surrender": {"factor": 0.9}, "reserve": {"basis": {"interest": 0.01}}},
    ],
)
def test_shortfalls_follow_the_products_own_surrender_value(compare, rules, open_at):
    product = ENDOWMENT | {"bonus": {"yearly": "0.05 * sum_insured", "use": "sum"}} | rules
    table = compare(product, "--open-at", open_at, "-o", "-").frame

    def paid(**options):
        run = convert_ul.convert(
            "book.csv", products="own.yaml", ledger=True, values=True, months=12, **options
        )
        columns = "policy_id", "surrender_value"
        return pl.concat([run.results.select(columns), run.ledger.select(columns)])

    old = paid(model="linear-discount", charge="straight-line")
    for choice in CHOICES:
        lost = old.with_columns(
            lost=old["surrender_value"] - paid(open_at=open_at, **choice)["surrender_value"]
        )
        worst = lost.group_by("policy_id").agg(pl.max("lost")).filter(pl.col("lost") > 0.005)
        row = chosen(table, choice)
        assert row["worse_off"] == worst.height
        assert row["total_shortfall"] == pytest.approx(worst["lost"].sum(), abs=1e-5)
    assert table["worse_off"].max() == 4


def test_a_model_that_leaks_misses_by_what_run_finds(compare):
    row = chosen(compare(ENDOWMENT, "-o", "-").frame, {"model": "twelfths", "charge": "linear"})
    run = convert_ul.convert("book.csv", products="own.yaml", model="twelfths", charge="linear")
    assert not row["preserves"]
    assert row["max_difference"] == pytest.approx(run.results["max_difference"].max(), abs=1e-6)


def test_a_broken_charge_does_not_preserve(compare, monkeypatch):
    right = charges.CHARGES["level"].shares
    monkeypatch.setitem(charges.CHARGES, "level", charges.Charge(lambda m: 1.001 * right(m)))
    table = compare(ENDOWMENT, "--model", "udd", "-o", "-").frame
    assert table.filter(~pl.col("preserves"))["charge"].to_list() == ["level"]


def test_the_standard_form_counts_what_it_needs(compare):
    """Claims at the year's end cost less than a month's cover, and savings meet the floor."""
    plain = tariff(term=10, death={}, maturity={}, premiums={"frequency": 1})
    level_term = tariff(term=10, death={}, premiums={"term": 1, "frequency": 1}, expenses=LOADINGS)
    savings = tariff(term=10, maturity={})
    for product, counts in [(plain, (4, 0)), (savings, (0, 4)), (level_term, (0, 0))]:
        table = compare(product, "--form", "standard", "-o", "-").frame
        assert table.select("negative_charge", "survivorship_in_rate").rows() == [counts]


def test_the_answer_comes_first_and_the_rest_on_request(compare):
    brief, whole = compare(ENDOWMENT), compare(ENDOWMENT, "--all")
    assert brief.text.startswith(
        "Best match to the old values: --model linear-discount --charge straight-line"
    )
    assert "--form standard" in brief.text
    assert len(brief.out.splitlines()) < 35
    assert "annual-end" in whole.out and "annual-end" not in brief.out
    assert max(map(len, whole.out.splitlines())) <= 80


def test_a_products_own_form_does_not_narrow_the_choices(compare):
    product = ENDOWMENT | {"conversion": {"form": "standard"}}
    assert compare(product, "--model", "udd", "-o", "-").frame.height == len(charges.CHARGES)
    assert compare(product, "--model", "udd", "--form", "standard").status == 2


@pytest.mark.parametrize(
    ("own", "default"),
    [({"form": "standard"}, "--form standard"), ({"model": "udd"}, "--model udd --charge level")],
)
def test_the_choices_run_as_they_are_printed(cli, compare, own, default):
    text = compare(ENDOWMENT | {"conversion": own}).text
    assert f"the default {default}" in text
    for options in set(re.findall(r"--(?:form|model) [\w-]+(?: --\w+ [\w-]+)*", text)):
        assert cli("run", "book.csv", "--products", "own.yaml", *options.split()).status == 0


def test_a_policy_that_a_formula_fails_is_reported(compare):
    finished = compare(ENDOWMENT | {"surrender": {"value": "reserve / (issue_age - 45)"}})
    assert (finished.status, "3; 0 ended, 1 rejected" in finished.text) == (1, True)
