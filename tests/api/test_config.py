"""One file of settings, for the commands and for Python."""

import inspect
from dataclasses import fields
from pathlib import Path

import polars as pl
import pytest
import typer

import convert_ul
from convert_ul.api.arguments import grouped, keyword_of
from convert_ul.api.options import KINDS, Converting, Reading, Signing
from convert_ul.cli.app import app

COMMANDS = typer.main.get_command(app).commands
ON_POLICIES = ["run", "explain", "compare", "export", "verify", "illustrate", "check"]
TARIFF = "basis: {interest: 3%, mortality: sult}\nterm: 20\nbenefits: {death: {}}\n"
POLICIES = "policy_id,Entry,sum_insured,issue_date\nA,40,100000,2020-01-01\n"
SETTINGS = """\
products: own.yaml
product: own
column: [issue_age=Entry]
as_of: 2025-12-31
no_true_up: true
"""


@pytest.fixture
def book(cli):
    """Writes a folder with a config, to which it adds the given lines."""

    def written(more=""):
        Path("book").mkdir(exist_ok=True)
        Path("book/own.yaml").write_text(TARIFF)
        Path("book/config.yaml").write_text(SETTINGS + more)
        Path("policies.csv").write_text(POLICIES)
        return "policies.csv", "--config", "book/config.yaml"

    return written


def test_paths_start_at_the_file_and_a_command_takes_the_keys_that_it_has(cli, book):
    finished = cli("run", *book("output: results.csv\nreturns: 4%\naccounts_sheet: 2025\n"))
    assert finished.status == 0
    assert "none, so differences build up" in finished.text
    assert pl.read_csv("book/results.csv")["elapsed_months"].to_list() == [72]


def test_the_command_line_wins_wherever_it_stands(cli, book):
    cli("run", "--as-of", "2020-12-31", *book("output: a.csv\n"), "-o", "results.csv")
    assert pl.read_csv("results.csv")["elapsed_months"].to_list() == [12]
    assert not Path("book/a.csv").exists()


def test_a_required_option_may_come_from_the_file(cli, book):
    given = book("returns: returns.csv\n")
    Path("book/returns.csv").write_text("year,return\n1,4%\n")
    assert cli("illustrate", *given).status == 0


def test_python_takes_the_same_file_and_a_keyword_wins_even_at_its_default(book):
    policies, _, config = book("ledger: ledger.csv\nmonths: 3\nmodel: udd\n")
    plain = convert_ul.convert(policies, config=config)
    assert (plain.results["elapsed_months"][0], plain.ledger) == (72, None)
    other = convert_ul.convert(policies, config=config, as_of="2020-12-31", model=None, ledger=True)
    assert (other.results["elapsed_months"][0], other.ledger.height) == (12, 3)
    assert (plain.results["model"][0], other.results["model"][0]) == ("udd", "modified-udd")
    assert convert_ul.illustrate(policies, 0.04, config=config).complete


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("tolerence: 1", "tolerence is not an option that a config can set. Did you mean 'tol"),
        ("open-at: reserve", "open-at is not an option that a config can set. Did you mean 'open_"),
        ("config: other.yaml", "config is not an option"),
        ("tolerance: 0,5", "tolerance '0,5' should be an amount of zero or more"),
        ("converted: 31/12/2025", "converted '31/12/2025' is not a date"),
        ("round_entries: no", "round_entries 'no' should be true or false"),
        ("mapping:", "mapping is empty"),
        ("mapping: [a, b]", "mapping should be one value"),
        ("form: standrad", "form 'standrad' is unknown. Did you mean 'standard'?"),
        ("months: 1.5", "months '1.5' should be a whole number"),
        ("sheet: true", "sheet takes no true or false"),
    ],
)
def test_a_wrong_setting_is_named_with_its_line(cli, book, line, complaint):
    finished = cli("check", *book(line))
    assert finished.status == 2
    assert f"config.yaml, line 6: {complaint}" in finished.err
    with pytest.raises(convert_ul.InputError, match="line 6"):
        convert_ul.convert("policies.csv", config="book/config.yaml")


def test_a_setting_keeps_the_bounds_of_its_option(cli, book):
    finished = cli("run", *book("decimals: 13"))
    assert finished.status == 2
    assert "line 6: decimals cannot be 13: " in finished.err


@pytest.mark.parametrize("name", ON_POLICIES)
def test_every_option_of_a_command_on_policies_is_a_key(name):
    flags = [each.opts[0] for each in COMMANDS[name].params if each.opts[0].startswith("-")]
    assert "--config" in flags
    assert {flag[2:].replace("-", "_") for flag in flags} <= set(KINDS)


def test_every_shared_option_is_a_keyword_of_convert_with_the_same_default():
    keywords = inspect.signature(convert_ul.convert).parameters
    defaults = {name: each.default for name, each in keywords.items()}
    assert {
        keyword_of(each.name) for each in fields(Reading) + fields(Converting) + fields(Signing)
    } <= set(keywords)
    assert grouped(Converting, defaults) == Converting()
    assert grouped(Reading, defaults).options() == Reading().options()


def test_a_legacy_tolerance_counts_as_given_even_at_the_usual_figure():
    assert not Converting().options().legacy_tolerance_given
    assert grouped(Converting, {"legacy_tolerance": 0.02}).options().legacy_tolerance_given


@pytest.mark.parametrize(
    "other",
    ["--model udd", "--charge level", "--open-at account", "--form entries", "--round-entries"],
)
def test_a_system_brings_its_own_method(cli, book, other):
    finished = cli("run", *book("system: system.yaml"), *other.split())
    assert finished.status == 2
    assert f"{other} does not go with --system" in finished.err


def test_verify_knows_the_conversion_date_only_where_the_file_gives_the_day(cli, book):
    policies, *config = book()
    assert cli("export", policies, *config, "-o", "export").status == 0
    assert cli("verify", policies, "export/accounts.csv", *config).status == 0
    later = cli("verify", policies, "export/accounts.csv", *config, "--as-of", "2026-06-30")
    assert later.status == 2 and "--converted DATE" in later.err


@pytest.mark.parametrize("key", ["model", "charge"])
def test_an_unknown_model_or_charge_is_told_with_its_file_and_line(cli, key):
    Path("c.yaml").write_text(f"as_of: 2025-12-31\n{key}: nonesuch\n", encoding="utf-8")
    finished = cli("run", "p.csv", "--config", "c.yaml")
    assert finished.status == 2 and f"c.yaml, line 2: {key} 'nonesuch' is unknown" in finished.err
