"""Under one file of settings, every command judges a book as `run` does, and warns as it does."""

from pathlib import Path

import pytest

from tests.signoff.books import book, of, product, run, signed

ENDED = {"in_force": False}


def configured(frame, *, accept):
    frame.write_csv("p.csv")
    differences = run(frame, open_at="legacy").differences
    (signed(differences) if accept else differences).write_csv("accepted.csv")
    settings = f"products: {product()}\nopen_at: legacy\naccepted: accepted.csv\n"
    Path("config.yaml").write_text(settings, encoding="utf-8")
    return "--config", "config.yaml"


@pytest.mark.parametrize("accept", [True, False])
@pytest.mark.parametrize(
    ("rows", "asked"),
    [
        ([("A", 440)], "A"),
        ([("A", 440, ENDED)], "A"),
        ([("A", 440, of("C")), ("B", 400, of("C"))], "B"),
        ([("A", 840, of("C")), ("B", None, of("C"))], "C"),
        ([("A", 440, of("C", **ENDED))], "C"),
    ],
)
def test_explain_passes_what_a_signed_run_passes(cli, rows, asked, accept):
    config = configured(book(*rows, ("other", 400)), accept=accept)
    statuses = cli("run", "p.csv", *config).status, cli("explain", "p.csv", asked, *config).status
    assert statuses == (1 - accept, 1 - accept)


@pytest.mark.parametrize("contract", [{}, of("C")])
def test_explain_opens_the_account_at_an_accepted_old_reserve(cli, contract):
    config = configured(book(("A", 440, contract), ("other", 400)), accept=True)
    text = cli("explain", "p.csv", "A", *config).text
    assert "account value 440.00" in text and "accepted by the actuary: known" in text


@pytest.mark.parametrize("command", [["run"], ["check"], ["compare"], ["verify", "theirs.csv"]])
def test_a_doubtful_product_and_an_idle_cell_are_warned_of(cli, command):
    book(("A", 400, {"issue_age2": 30})).write_csv("p.csv")
    Path("theirs.csv").write_text("policy_id,account_value\nA,400\n", encoding="utf-8")
    doubtful = product("expenses: [{kind: collection, rate: 0.1%}]\n")
    warned = cli(command[0], "p.csv", *command[1:], "--products", doubtful).err
    assert "has no per" in warned and "issue_age2 is not used" in warned


@pytest.mark.parametrize("tolerance", [0.005, 50])
def test_verify_judges_the_conversion_by_the_configs_tolerance(cli, tolerance):
    book(("A", None, {"product": "endowment", "sex": "M", "sum_insured": 1e6})).write_csv("p.csv")
    settings = f"model: twelfths\ntolerance: {tolerance}\nopen_at: legacy\n"
    Path("config.yaml").write_text(settings, encoding="utf-8")
    ran = cli("run", "p.csv", "--config", "config.yaml", "-o", "ours.csv")
    verified = cli("verify", "p.csv", "ours.csv", "--config", "config.yaml")
    assert ran.status == verified.status == (tolerance < 1)
