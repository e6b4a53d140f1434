"""Histories of returns, with their own headers and by calendar year."""

from pathlib import Path

import polars as pl
import pytest

import convert_ul
from convert_ul.errors import InputError

HISTORY = "Year,Stocks,Bonds\n2000,,0.01\n2001,-0.20,0.02\n2002,-0.30,0.02\n2003,0.10,0.02\n"
# 15,000 falls to 12,000 and pays 5,000. The rest falls to 4,900, which is 5,100 short of two more.
COST = 5100


@pytest.fixture(autouse=True)
def withdrawals(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("w.yaml").write_text(
        "basis: {interest: 0, mortality: {law: constant, mu: 0}}\n"
        "term: 3\nbenefits: {annuity: {timing: arrears}}\n"
    )
    Path("in.csv").write_text("policy_id,issue_age,sum_insured\n1,60,5000\n")
    Path("h.csv").write_text(HISTORY)


def cost(returns, **keywords):
    return convert_ul.illustrate("in.csv", returns, products="w.yaml", **keywords).guarantee_value


def test_the_command_takes_a_column_from_a_year_on(cli):
    options = ["--returns", "h.csv", "--returns-column", "stocks", "--returns-from", 2001]
    said = cli("illustrate", "in.csv", "--products", "w.yaml", *options).text
    assert "h.csv (stocks) from 2001 for 3 years" in said
    assert "cost 5,100.00" in said


def test_a_file_of_settings_can_describe_the_history():
    Path("c.yaml").write_text("returns_column: Stocks\nreturns_from: 2001\n")
    assert cost("h.csv", config="c.yaml") == pytest.approx(COST)


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (HISTORY, "Stocks"),
        ("Year,return,S&P 500\n2003,0,10%\n2002,0,-30%\n2001,0,-20%\n", "S&P 500"),
        ("Year;Return (%)\n2001;-20,0\n2002;-30,0\n2003;0,5\n", "Return (%)"),
    ],
)
def test_a_history_is_read_as_it_is_published(text, column):
    Path("h.csv").write_text(text)
    assert cost("h.csv", returns_column=column, returns_from=2001) == pytest.approx(COST)


def test_a_dataframe_is_a_history_too():
    frame = pl.read_csv("h.csv")
    assert cost(frame, returns_column="Stocks", returns_from=2001) == pytest.approx(COST)


@pytest.mark.parametrize(
    ("returns", "keywords", "said"),
    [
        ("h.csv", {}, "--returns-column"),
        ("h.csv", {"returns_column": "Gold"}, "Gold is missing.*Stocks, Bonds"),
        ("h.csv", {"returns_column": "Year"}, "should be the header of the returns"),
        ("h.csv", {"returns_column": "Bonds"}, "--returns-from 2000"),
        ("h.csv", {"returns_column": "Bonds", "returns_from": 1990}, "from 2000 to 2003"),
        ("h.csv", {"returns_column": "Stocks", "returns_from": 2000}, "line 2"),
        ("h.csv", {"returns_from": "2001"}, "should be a year"),
        ("4%", {"returns_from": 2001}, "goes with a file"),
        ([0.04], {"returns_column": "Stocks"}, "goes with a file"),
        (
            pl.DataFrame({"year": [2001, 2003], "return": [0.1, 0.1]}),
            {"returns_from": 2001},
            "year 2002 is missing",
        ),
        (pl.DataFrame({"year": [1], "r %": [0.5]}), {"returns_column": "r %"}, "may be shares"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(returns, keywords, said):
    with pytest.raises(InputError, match=said):
        cost(returns, **keywords)
