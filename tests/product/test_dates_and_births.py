"""Bands of dates, and the year of birth."""

import pytest

from convert_ul import InputError

BANDS = {"1994-07-01": 2, "1960-01-01": 1, "2000-07-01": 3}


@pytest.fixture
def values(convert):
    def results(value, *policies, formulas=None, **options):
        product = {
            "basis": {"interest": 0.03, "mortality": "sult"},
            "benefits": {"death": {}},
            "surrender": {"value": value},
            "formulas": formulas or {},
        }
        rows = [{"issue_age": 40} | policy for policy in policies]
        found = convert(product, *rows, **options).results
        return [row["surrender_value"] or row["message"] for row in found.iter_rows(named=True)]

    return results


@pytest.mark.parametrize("column", ["issue_date", "signed_on"])
def test_a_band_of_dates_begins_on_its_day(values, column):
    days = ["30.06.1994", "01.07.1994", "30.06.2000", "01.07.2000", "31.12.1959", None]
    *found, early, empty = values({"by": column, "from": BANDS}, *({column: day} for day in days))
    assert found == [1, 2, 2, 3]
    assert f"no branch for {column} 1959-12-31" in early and f"{column} is empty" in empty


def test_a_date_that_could_be_either_way_round_picks_no_band(values):
    by, row = {"by": "signed_on", "from": BANDS}, {"signed_on": "01/07/1994"}
    with pytest.raises(InputError, match="--date-order"):
        values(by, row)
    assert values(by, row, date_order="mdy") + values(by, row, date_order="dmy") == [1, 2]


def test_bands_of_numbers_on_a_column_of_dates_read_numbers(values):
    by = {"by": "issue_date", "from": {19600101: 1, 19940701: 2}}
    assert values(by, {"issue_date": "19940630"}, {"issue_date": "19940701"}) == [1, 2]


@pytest.mark.parametrize(
    ("by", "expected"),
    [
        ({"by": "issue_date", "from": {"1994-02-30": 1}}, "not a date such as 1994-07-01"),
        ({"by": "issue_date", "from": {"01.07.1994": 1}}, "not a date such as 1994-07-01"),
        ({"by": "issue_date", "from": {"1994-07-01": 1, 2000: 2}}, "not a date such as"),
        ({"by": "issue_year", "from": {"1994-07-01": 1}}, "write by: issue_date"),
        ({"by": "d", "from": {"1994-07-01": {"by": "d", "from": {1: 1}}}}, "dates elsewhere"),
        ({"by": "signed_on", "from": BANDS}, "nor a column of the policy file"),
    ],
)
def test_faulty_bands_of_dates_are_refused(values, by, expected):
    with pytest.raises(InputError, match=expected):
        values(by, {})


def test_the_birth_year_is_the_cell_or_else_is_worked_out(values):
    issued = {"issue_date": "2000-03-01"}
    rows = [issued, issued | {"birth_date": "1959-06-01"}, issued | {"birth_year": 1950}, {}]
    *found, unknown = values("birth_year", *rows)
    assert found == [1960, 1959, 1950] and "needs birth_date or issue_date" in unknown
    assert values({"by": "birth_year", "from": {1900: 1, 1960: 2}}, *rows[:2]) == [2, 1]


def test_a_named_formula_may_be_called_birth_year(values):
    assert values("birth_year", {}, formulas={"birth_year": "2000 - issue_age"}) == [1960]


def test_the_birth_year_may_shape_the_reserve(convert):
    product = {"basis": {"interest": 0.03, "mortality": "sult"}}
    product["benefits"] = {"death": {"amount": "2 if birth_year < 1960 else 1"}}
    rows = [{"issue_age": 40, "issue_date": f"{year}-01-01"} for year in (1999, 2000)]
    older, younger = convert(product, *rows).results["net_premium"]
    assert older == pytest.approx(2 * younger)
