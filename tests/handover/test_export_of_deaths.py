"""What the export says of each life's death, held against the products' own words."""

import polars as pl
import pytest
from conftest import ROOT
from exports import printed_by, table, write

SHARES = "survivor_share: {first: 1, second: 0.6, third: 0.3}"
PRODUCTS = {
    "joint": "lives: joint\nbenefits: {death: {}}",
    "last": "lives: last-survivor\nbenefits: {death: {}}\npremiums: {until: first-death}",
    "status": "lives: last-survivor-status\nbenefits: {annuity: {}}",
    "pension": f"lives: last-survivor\nbenefits: {{annuity: {{guaranteed: 1, {SHARES}}}}}",
    "widow": "lives: reversionary\nbenefits: {annuity: {amount: {start: 1, step: 0.1}}}",
    "certain": "deferral: 1\nbenefits: {annuity: {guaranteed: 2}}",
    "complete": "benefits: {annuity: {timing: arrears, frequency: 2, valued_as: complete}}",
    "advance": "benefits: {annuity: {frequency: 4, valued_as: apportionable}}",
}
BOOK = """policy_id,product,issue_age2,issue_age3,alive
joint,joint,55,,
last,last,55,,
left,last,55,,second
status,status,55,,
pension,pension,55,,
three,pension,55,30,second+third
widow,widow,55,,
orphan,widow,55,30,
certain,certain,,,
complete,complete,,,
advance,advance,,,
"""
# By policy, year and life: whether it ends, the lump sum, the annuity before and after, the part.
EXPECTED = {
    ("joint", 2, "second"): (True, 1000, 0, 0, 0),
    ("last", 2, "second"): (False, 0, 0, 0, 0),
    ("left", 2, "second"): (True, 1000, 0, 0, 0),
    ("status", 2, "first"): (False, 0, 1000, 1000, 0),
    ("pension", 1, "first"): (False, 0, 1000, 1000, 0),
    ("pension", 2, "first"): (False, 0, 1000, 600, 0),
    ("pension", 2, "second"): (False, 0, 1000, 1000, 0),
    ("three", 2, "second"): (False, 0, 600, 300, 0),
    ("widow", 3, "first"): (False, 0, 0, 1200, 0),
    ("widow", 3, "second"): (True, 0, 0, 0, 0),
    ("orphan", 3, "second"): (False, 0, 0, 0, 0),
    ("orphan", 3, "third"): (True, 0, 0, 0, 0),
    ("certain", 1, "first"): (True, 0, 0, 0, 0),
    ("certain", 3, "first"): (True, 0, 1000, 1000, 0),
    ("certain", 4, "first"): (True, 0, 1000, 0, 0),
    ("complete", 1, "first"): (True, 0, 1000, 0, 250),
    ("advance", 1, "first"): (True, 0, 1000, 0, -125),
}


@pytest.mark.parametrize("form", ["entries", "standard"])
def test_the_export_says_what_each_death_does(cli, form):
    options = ["--form", form, "-o", "out"]
    for name, text in PRODUCTS.items():
        basis = "basis: {interest: 3%, mortality: sult}\nterm: 5\n"
        options += ["--products", write(f"{name}.yaml", basis + text)]
    book = pl.read_csv(BOOK.encode()).with_columns(issue_age=60, sum_insured=1000, elapsed_months=1)
    book.write_csv("book.csv")
    assert cli("export", "book.csv", *options).status == 0

    rows = printed_by(ROOT / "docs" / "replay_payments.py", "deaths").rows()
    found = {row[:3]: row[3:] for row in rows}
    for key, expected in EXPECTED.items():
        assert found[key] == pytest.approx(expected), key
    assert ("left", 2, "first") not in found
    until = dict(table("cells.csv").select("product", "premiums_until").rows())
    assert [until[name] for name in ("joint", "last", "widow", "certain")] == [
        *["first-death", "first-death", "last-death", None]
    ]
