"""Formulas, their columns and their tables, as people and spreadsheets write them."""

import pytest

from convert_ul import InputError


@pytest.fixture
def value(convert):
    def surrender_value(formula, **cells):
        product = {
            "basis": {"interest": 0.03, "mortality": "sult"},
            "term": 5,
            "benefits": {"death": {}},
            "surrender": {"value": formula},
        }
        return convert(product, {"issue_age": 40} | cells).results["surrender_value"][0]

    return surrender_value


@pytest.mark.parametrize("cell", ["Bu\u0308ro Nord", "BÜRO\u00a0NORD", "büro  nord"])
def test_text_that_looks_the_same_is_the_same(value, cell):
    assert value('1 if office == "Büro Nord" else 2', office=cell) == 1


def test_floor_and_ceil_see_the_decimal_number(value):
    assert value("floor(x * 100) + 1000 * ceil(y * 100)", x=0.29, y=1.1) == 110_029
    assert value("floor(x * 100) + 1000 * ceil(y * 100)", x=0.2899999, y=1.1000001) == 111_028


def test_a_column_may_hold_percentages(value):
    assert value("share * sum_insured", share="2.5%") == pytest.approx(2_500)


@pytest.mark.parametrize(
    ("formula", "advice"),
    [("Loan", "Write 'loan'"), ("SumInsured", "Write 'sum_insured'"), ("2 \u2013 1", "Write - ")],
)
def test_a_near_miss_is_refused_with_what_to_write(value, formula, advice):
    with pytest.raises(InputError, match=advice):
        value(formula, loan=0)


@pytest.mark.parametrize(
    ("table", "key"),
    [
        ("Cash values\n\n,1,2,12\n40,7,8,9\n41,1,2,3\n", "1"),
        ("age,rate,value\n40,0.03,7\n41,0.04,8\n", "interest"),
    ],
)
def test_a_table_may_have_a_title_or_keys_with_decimals(value, tmp_path, table, key):
    (tmp_path / "t.csv").write_text(table, encoding="utf-8")
    assert value(f'table("t.csv", age, {key})') == 7
