"""`explain` on one layer shows what `run` gives it, though the contract's loan is on another."""

from pathlib import Path

import polars as pl
import pytest

from tests.signoff.books import book, of, product


@pytest.mark.parametrize(("layer", "paid"), [("free", 400), ("indebted", 0)])
def test_a_layer_shares_its_contracts_loan(cli, layer, paid):
    """Each layer is worth 500 when it is surrendered, and the loan is 600."""
    book(("indebted", None, of("C", loan=600)), ("free", None, of("C"))).write_csv("p.csv")
    events = "policy_id,event,elapsed_months\nindebted,surrender,50\nfree,surrender,50\n"
    Path("events.csv").write_text(events, encoding="utf-8")
    options = ["--products", product("loan: {interest: 0}\n"), "--changes", "events.csv"]
    text = cli("explain", "p.csv", layer, *options, "-o", "year.csv", "--plot", "p.svg").text
    status = text.partition("Status")[2].partition("Contract C")[0]
    assert f"surrendered after 50 months, for {paid}.00" in status
    assert "the loan exceeds" not in text
    year = pl.read_csv("year.csv")
    cli("run", "p.csv", *options, "--ledger", "ledger.csv")
    whole = pl.read_csv("ledger.csv").filter(policy_id=layer)
    assert year.equals(whole.select(year.columns))
