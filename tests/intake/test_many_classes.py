"""Where classes multiply they share a product, and nothing else may show that they do."""

import random
import shlex
from pathlib import Path

import polars as pl
import pytest
import yaml
from direct_sums import Sums, endowment
from polars.testing import assert_frame_equal
from reference import SUM, assert_close

from convert_ul.conversion import Options
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.files.reading.columns import ReadOptions
from convert_ul.portfolio.pipeline import open_portfolio
from convert_ul.product import tariff

CONFIGS = Path(__file__).parents[2] / "configs"
BY_SERIES = {"by": "series", "values": {"a": "2%", "b": 0.03, "7": "4%"}}
BY_GRADE = {"by": "grade", "values": {1: 0.9, 2: "95%"}}
PRODUCT = endowment(BY_SERIES) | {
    "expenses": [
        {"kind": "acquisition", "rate": {"by": "size", "from": {0: "3%", 10: "2%", 20.5: 0}}},
        {
            "kind": "collection",
            "per": "premium",
            "rate": {"by": "sex", "values": {"M": 0.02, "F": 0.01}},
        },
    ],
    "surrender": {"factor": {"by": "series", "values": {"a": BY_GRADE, "b": 1, "7": BY_GRADE}}},
}


@pytest.fixture
def book(cli):
    chance = random.Random(3)
    rows = [
        {
            "policy_id": f"P{number}",
            "issue_age": 40,
            "sex": chance.choice("MF"),
            "sum_insured": SUM,
            "elapsed_months": chance.randrange(20, 100),
            "paid_up": number % 7 == 0,
            "series": chance.choice(["a", "B", "7.0"]) if number else "c",
            "grade": chance.choice([1, 1, 2, 2, None]),
            "size": chance.choice([1, 10, 20.5, 20.4]),
        }
        for number in range(24)
    ]
    pl.DataFrame(rows).write_csv("in.csv")
    Path("p.yaml").write_text(yaml.safe_dump(PRODUCT))
    Path("changes.csv").write_text(
        "policy_id,event,elapsed_months\nP1,paid-up,110\nP2,surrender,115\n"
    )


def test_each_policy_keeps_its_own_rate(convert, monkeypatch):
    monkeypatch.setattr(tariff, "_MOST_CLASSES", 1)
    policies = [{"issue_age": 40, "series": series} for series in ("b", "A", "7", "x")]
    results = convert(endowment(BY_SERIES), *policies).results
    assert_close(
        results["premium"][:3], [SUM * Sums.of(40, i).premium(20) for i in (0.03, 0.02, 0.04)]
    )
    assert "there is no branch for series" in results["message"][3]


@pytest.mark.usefixtures("book")
def test_only_what_is_no_number_or_no_column_still_parts_the_products(monkeypatch):
    monkeypatch.setattr(tariff, "_MOST_CLASSES", 1)
    catalogue = Catalogue([Path("p.yaml")])
    with open_portfolio(Path("in.csv"), catalogue, Options(), ReadOptions()) as portfolio:
        (policies,) = portfolio.policies()
    used = (policies.products[each] for each in policies.keys.product[policies.findings.standing])
    assert {tuple(name for _, name, _ in each.picked) for each in used} == {("sex", "series")}


@pytest.mark.usefixtures("book")
@pytest.mark.parametrize(
    "command",
    [
        "run --annual out.csv --changes changes.csv",
        "run --ledger out.csv --values --months 14 --form standard",
        f"run --annual out.csv --system '{CONFIGS}/systems/typical.yaml'",
        "compare -o out.csv",
        "illustrate --returns 4% -o out.csv",
        "export -o out",
    ],
)
def test_every_command_gives_what_it_gives_with_the_classes_apart(cli, monkeypatch, command):
    name, *options = shlex.split(command)
    found = []
    for most in (100, 1):
        monkeypatch.setattr(tariff, "_MOST_CLASSES", most)
        said = cli(name, "in.csv", "--products", "p.yaml", *options).text
        table = "out/cells.csv" if name == "export" else "out.csv"
        found.append((said, pl.read_csv(table, infer_schema_length=None)))
    assert found[0][0] == found[1][0]
    assert found[0][1].height > 9
    assert_frame_equal(found[0][1], found[1][1], rel_tol=0, abs_tol=2e-6)
