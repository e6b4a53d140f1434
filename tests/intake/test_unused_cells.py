"""A cell that would change the result is used, refused or told. A filler passes."""

import numpy as np
import polars as pl
import pytest

from convert_ul.intake.findings import Findings, IdleCells

BASIS = {"interest": 0.03, "mortality": "sult"}
TERM = {"basis": BASIS, "term": 25, "benefits": {"death": {}}}
SINGLE = TERM | {"premiums": {"term": "single"}}
STATUS = TERM | {"lives": "last-survivor-status"}
IMPROVING = TERM | {
    "basis": BASIS
    | {"mortality": {"law": "finnish", "improvement": {"rate": 0.01, "base_year": 2000}}}
}
DISABILITY = TERM | {
    "basis": BASIS | {"causes": {"disability": {"rate": 0.01}}},
    "benefits": {"causes": {"disability": {"annuity": {"frequency": 12}}}},
}


def result(convert, product, cells):
    return convert(product, {"issue_age": 35} | cells).results.row(0, named=True)


@pytest.mark.parametrize(
    ("product", "cells", "status", "said"),
    [
        (TERM, {"issue_age2": 33, "sex2": "F"}, "ok", "issue_age2 is not used"),
        (TERM, {"birth_date2": "1970-01-01"}, "ok", "birth_date2 is not used"),
        (TERM, {"birth_year2": 1980}, "ok", "birth_year2 is not used"),
        (TERM, {"age_shift2": -2}, "ok", "age_shift2 is not used"),
        (TERM, {"extra_force2": 0.01}, "ok", "extra_force2 is not used"),
        (TERM, {"q_multiple2": 2}, "ok", "q_multiple2 is not used"),
        (TERM, {"sex2": "F"}, "ok", "sex2 is not used"),
        (TERM, {"deferral": 5, "premium_term": 25}, "ok", "deferral is not used"),
        (TERM, {"deferral": 5}, "ok", "only ends the premiums"),
        (TERM, {"frequency": "single"}, "rejected", "premium_term says so"),
        (TERM, {"frequency": "biannual"}, "rejected", "should be 1, 2, 4 or 12"),
        (SINGLE, {"frequency": 12}, "ok", "frequency 12 is not used"),
        (STATUS, {"issue_age2": 30, "alive": "first"}, "ok", "alive is not used"),
        (DISABILITY, {"annuity_frequency": 4}, "ok", "annuity_frequency is not used"),
        (IMPROVING, {"birth_date": "1970-05-05", "birth_year": 1971}, "ok", "disagrees"),
    ],
)
def test_a_cell_that_cannot_be_used_is_refused_or_told(convert, product, cells, status, said):
    row = result(convert, product, cells)
    assert row["status"] == status
    assert said in row["message"]
    assert ";" not in row["message"]
    if "is not used" in said and product is not STATUS:
        assert row | {"message": None} == result(convert, product, {})


@pytest.mark.parametrize(
    ("product", "cells"),
    [
        (TERM, dict.fromkeys(["issue_age2", "birth_year2", "sex2", "q_multiple2"], 0)),
        (TERM, {"age_shift2": 0, "extra_force2": 0, "q_multiple2": 1, "alive": "first"}),
        (TERM, {"deferral": 0, "annuity_frequency": 0, "birth_year": 0}),
        (TERM, {"annuity_frequency": 12}),
        (SINGLE, {"frequency": 0}),
        (SINGLE, {"frequency": 1}),
        (SINGLE, {"frequency": "Single premium"}),
        (DISABILITY, {"annuity_frequency": 12}),
    ],
)
def test_a_filler_changes_nothing(convert, product, cells):
    assert result(convert, product, cells) == result(convert, product, {})


def test_a_filler_passes_whatever_else_the_file_holds(cli, tmp_path):
    (tmp_path / "in.csv").write_text(
        "policy_id,product,sex,issue_age,sex2,issue_age2,q_multiple2,sum_insured\n"
        "1,joint-endowment,M,41,F,38,1,1000\n2,endowment,M,41,0,0,0,1000\n"
    )
    assert cli("run", "in.csv", "-o", "-").frame["status"].to_list() == ["ok", "ok"]


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (1, ["Annual", "YEARLY", "once a year", "per annum"]),
        (2, ["Semiannual", "Semi-Annually", "half yearly", "half_yearly", "twice a year"]),
        (4, ["Quarterly", "every 3 months"]),
        (12, ["Monthly", "per month"]),
    ],
)
def test_frequencies_in_words(convert, times, words):
    policies = [{"issue_age": 35, "frequency": str(each)} for each in [times, *words]]
    results = convert(TERM, *policies).results
    assert results["premium"].n_unique() == 1
    assert results["instalment"][0] == pytest.approx(results["premium"][0] / times, abs=0.005)


def test_the_date_of_birth_wins_over_a_year_that_disagrees(convert):
    born = {"birth_date": "1970-05-05"}
    cells = [born | {"birth_year": 1940}, born, {"birth_year": 1940}]
    both, by_date, by_year = (result(convert, IMPROVING, each)["premium"] for each in cells)
    assert both == by_date != by_year


def test_idle_cells_are_counted_once_for_each_row_that_stands():
    findings, idle = Findings(3), IdleCells()
    findings.tell_idle(np.array([True, True, True]), "x is not used")
    findings.reject(np.array([True, False, False]), "wrong")
    for lines in ([2, 3, 4], [2, 3, 4], [5, 6, 7]):
        idle.add(findings, pl.Series(lines))
    assert idle.warnings("in.csv") == ["in.csv, line 3: x is not used (4 rows of this kind)."]
