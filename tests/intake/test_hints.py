"""Refusals that point to a mapping file, and a choice that would read what it decides."""

import pytest
from reference import SULT, tariff

BY_SEX = tariff(mortality={"male": "finnish", "female": "finnish-female"}, term=10, death={})


@pytest.mark.parametrize(
    ("cells", "hint"),
    [
        ({"sex": "{w}"}, '{columns: {sex: {values: {"{w}": ...}}}}'),
        ({"frequency": "Q"}, "{columns: {frequency: {values: {Q: ...}}}}"),
        ({"product": "E01"}, "{columns: {product: {values: {E01: ...}}}}"),
        ({"paid_up": "J"}, "{columns: {paid_up: {values: {J: ...}}}}"),
        ({"term": "NULL"}, '{empty: ["NULL"]}'),
        ({"exit_date": "9999-12-31"}, '{empty: ["9999-12-31"]}'),
        ({"term": "soon"}, None),
        ({"product": "tarif"}, None),
        ({"exit_date": "1700-01-01"}, None),
    ],
)
def test_a_refused_code_says_how_to_map_it(convert, cells, hint):
    result = convert(BY_SEX, {"issue_age": 40, "sex": "M"} | cells).results.row(0, named=True)
    assert result["status"] == "rejected"
    assert f"policies: {hint}" in result["message"] if hint else "mapping" not in result["message"]


@pytest.mark.parametrize("name", ["term", "premium_term"])
@pytest.mark.parametrize(("last_age", "lifelong"), [(100, "rejected"), (120, "ok")])
def test_a_lifelong_term_cannot_pick_the_table_that_ends_it(convert, name, last_age, lifelong):
    tables = {"by": name, "from": {0: SULT, 70: SULT | {"last_age": last_age}}}
    product = tariff(mortality=tables, death={})
    results = convert(product, {"issue_age": 40}, {"issue_age": 40, "term": 20}).results
    assert results["status"].to_list() == [lifelong, "ok"]
    assert lifelong == "ok" or f"{name} is lifelong" in results["message"][0]
