"""Dates and amounts that repeat are printed once, and must read as if each had been printed."""

import io
import random
from datetime import date, timedelta

import polars as pl
import pytest

from convert_ul.files.writing.csv_writer import write_csv


def written(column, decimals=6):
    file = io.BytesIO()
    write_csv([pl.DataFrame([column])], file, ["money"], decimals)
    return file.getvalue().decode().split("\n")[1:-1]


@pytest.mark.parametrize("first", [date(1, 1, 1), date(1969, 12, 20), date(9999, 11, 1)])
@pytest.mark.parametrize("rows", [0, 1, 5, 300])
def test_dates_are_written_as_iso_dates(first, rows):
    rng = random.Random(rows)
    days = [rng.choice([None, first + timedelta(rng.randrange(40))]) for _ in range(rows)]
    assert written(pl.Series("day", days, pl.Date)) == [str(day or "") for day in days]


@pytest.mark.parametrize("decimals", [0, 2, 6])
@pytest.mark.parametrize("amount", [0.0, -0.0, 12.3456789, -7.2, 1e20, None])
@pytest.mark.parametrize("last", [None, 3.0, "the same"])
def test_an_amount_that_repeats_is_written_like_any_other(amount, last, decimals):
    amounts = [amount, amount, amount if last == "the same" else last]
    expected = ["" if each is None else f"{each + 0.0:.{decimals}f}" for each in amounts]
    assert written(pl.Series("money", amounts, pl.Float64), decimals) == expected
