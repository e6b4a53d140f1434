"""A product's figures in words."""

import pytest

from convert_ul.formula.syntax import Formula
from convert_ul.report.phrases import amount_text, by_year, percent


@pytest.mark.parametrize(
    ("rates", "text"),
    [
        (0.035, "3.5%"),
        ([0.04, 0.035, 0.03], "4%, 3.5% in the first 2 policy years and 3% thereafter"),
        (Formula.parse("0.04 if t < 5 else 0.03"), "[0.04 if t < 5 else 0.03]"),
    ],
)
def test_a_rate_is_shown_as_it_was_given(rates, text):
    assert by_year(rates, percent) == text


def test_an_amount_by_formula_is_a_multiple():
    assert amount_text(Formula.parse("1 + t / 10")) == "[1 + t / 10] times the sum insured"
