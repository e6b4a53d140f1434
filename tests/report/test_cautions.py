"""Warnings of products that reconcile, and may still not be what was meant."""

import math
import re
import warnings
from pathlib import Path

import polars as pl
import pytest
import yaml

import convert_ul

CONSTANT = {"law": "constant", "mu": 0.02}
ACCIDENT = {"causes": {"accident": {"rate": 0.0001, "part_of_mortality": True}}}
STRONGER = {"reserve": {"basis": {"interest": 0.01}}}
COMMANDS = [
    ["run", "in.csv"],
    ["check", "in.csv"],
    ["explain", "in.csv", "A"],
    ["export", "in.csv", "-o", "out"],
    ["quote", "w", "--age", 35],
]


def whole_life(mortality, **basis):
    return {"basis": {"interest": 0.03, "mortality": mortality} | basis, "benefits": {"death": {}}}


def write(product, rows="A,w,35,100000"):
    Path("w.yaml").write_text(yaml.safe_dump(product))
    Path("in.csv").write_text(f"policy_id,product,issue_age,sum_insured\n{rows}\n")


@pytest.fixture
def warned(tmp_path):
    def warnings_of(product, *policies):
        (tmp_path / "w.yaml").write_text(yaml.safe_dump(product))
        rows = [
            {"policy_id": str(number), "product": "w", "sum_insured": 1000} | policy
            for number, policy in enumerate(policies)
        ]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            assert convert_ul.convert(pl.DataFrame(rows), products=tmp_path / "w.yaml").reconciled
        return " ".join(str(each.message) for each in caught)

    return warnings_of


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[0])
@pytest.mark.parametrize(
    ("product", "said"),
    [
        (whole_life(CONSTANT), f"For 1 policy, that cuts off up to {math.exp(-0.02 * 86):.1%}"),
        (whole_life("sult", **ACCIDENT), "those deaths drop out of the cover"),
        (whole_life("sult") | STRONGER | {"surrender": {"value": "reserve"}}, "reserve.basis"),
    ],
    ids=["law", "cause", "offer"],
)
def test_every_command_warns(cli, command, product, said):
    write(product)
    finished = cli(*command, "--products", "w.yaml")
    assert (finished.status, finished.err.count(said)) == (0, 1)


@pytest.mark.usefixtures("blank_charts")
def test_the_report_warns(cli):
    write(whole_life(CONSTANT, **ACCIDENT), "A,w,35,100000\nB,w,100,100000")
    cli("run", "in.csv", "--products", "w.yaml", "--report", "r.html")
    page = Path("r.html").read_text(encoding="utf-8")
    assert f"For 2 policies, that cuts off up to {math.exp(-0.02 * 21):.1%}" in page
    assert "drop out of the cover" in page


@pytest.mark.parametrize(
    ("mortality", "policy", "warns"),
    [
        # A thousandth outlive 86 years at a force of 0.08032.
        (CONSTANT | {"mu": 0.0803}, {}, True),
        (CONSTANT | {"mu": 0.0804}, {}, False),
        (CONSTANT | {"mu": 0.0804}, {"elapsed_months": 12}, True),
        (CONSTANT, {"extra_force": 0.0604}, False),
        (CONSTANT, {"term": 85}, False),
        (CONSTANT, {"term": 86}, True),
        (CONSTANT | {"last_age": 120}, {}, False),
        ({"male": "sult", "female": CONSTANT}, {"sex": "M"}, False),
        ({"male": "sult", "female": CONSTANT}, {"sex": "F"}, True),
        ({"law": "de-moivre", "omega": 100}, {}, False),
        ({"law": "de-moivre", "omega": 100.5}, {}, False),
        ({"law": "de-moivre", "omega": 121}, {}, False),
        ({"law": "de-moivre", "omega": 130}, {}, True),
        ({"blend": [{"weight": 0.5, "mortality": dict(CONSTANT)} for _ in "ab"]}, {}, True),
        ({"blend": [{"weight": 1, "mortality": {"law": "de-moivre", "omega": 100}}]}, {}, False),
        ("sult", {"issue_age": 100}, False),
    ],
)
def test_a_cut_is_told_from_a_thousandth_on(warned, mortality, policy, warns):
    assert ("cuts off" in warned(whole_life(mortality), {"issue_age": 35} | policy)) == warns


def test_only_a_life_that_is_left_can_be_cut_off(warned):
    product = whole_life("sult", mortality2=CONSTANT) | {"lives": "last-survivor"}
    couple = {"issue_age": 60, "issue_age2": 60}
    policies = [couple | {"alive": alive} for alive in ("both", "first", "second")]
    assert "For 2 policies" in warned(product, *policies)


def test_a_cause_with_its_benefit_raises_no_doubt(warned):
    product = whole_life("sult", **ACCIDENT)
    product["benefits"]["causes"] = {"accident": {"amount": 2}}
    assert warned(product, {"issue_age": 35}) == ""


@pytest.mark.usefixtures("blank_charts")
def test_the_summary_and_the_report_total_the_ledgers_alterations(cli):
    write(whole_life("sult") | {"premiums": {"term": "single"}}, "A,w,35,100000\nB,w,50,100000")
    Path("changes.csv").write_text(
        "policy_id,event,elapsed_months,sum_insured\nA,sum-insured,24,150000\nB,sum-insured,30,80000\n"
    )
    outputs = ["--changes", "changes.csv", "--ledger", "l.csv", "--report", "r.html"]
    finished = cli("run", "in.csv", "--products", "w.yaml", *outputs)
    booked = pl.read_csv("l.csv", infer_schema_length=None)["alteration"]
    assert booked.min() < 0 < booked.max()
    for text in (finished.text, Path("r.html").read_text(encoding="utf-8")):
        shown = re.search(r"gain (\S+) and lose ([\d,.]+)", text).groups()
        assert shown == (f"{booked.max():,.2f}", f"{-booked.min():,.2f}")


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"surrender": {"value": "reserve - 100"}}, "surrender.value reads reserve"),
        ({"paid_up": {"price": "a"}, "formulas": {"a": "account"}}, "paid_up.price reads account"),
        ({"paid_up": {"sum": "at(reserve, t)"}}, "paid_up.sum reads reserve"),
        ({"surrender": {"value": "premium_basis_reserve"}, "legacy": {"reserve": "reserve"}}, ""),
    ],
)
@pytest.mark.usefixtures("blank_charts")
def test_the_report_says_which_basis_a_customers_values_follow(cli, keys, said):
    write(whole_life("sult") | STRONGER | keys)
    finished = cli("run", "in.csv", "--products", "w.yaml", "--report", "r.html")
    page = Path("r.html").read_text(encoding="utf-8")
    assert said in finished.err and said in page
    assert ("is offered, stay on the basis" in page) == ("reserve.basis" not in finished.err)
    assert ("reserve.basis" in finished.err) == bool(said)
