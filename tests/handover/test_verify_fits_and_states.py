"""`verify` on accounts that are fitted to a receiving system, and on lives that may be disabled."""

from pathlib import Path

import pytest

ENDOWMENT = """basis: {interest: 4%, mortality: sult}
term: 20
benefits: {death: {}, maturity: {}}
premiums: {frequency: 12, approximation: woolhouse2}
expenses:
  - {kind: acquisition, rate: 3%, per: sum-insured}
  - {kind: collection, rate: 5%, per: premium}
"""
SYSTEM = """decimals: {coi_rate: 5, premium_load: 4}
round_entries: true
max_coi_rate: 83.33333
negative_account: lapses
acquisition: surrender-charge
"""
# With no interest or deaths, an active life holds the premiums paid, and a disabled one the sum.
WAIVER = """basis: {interest: 0, mortality: {table: none.csv}}
term: 10
benefits: {maturity: {}}
premiums: {frequency: 12}
disability: {waives_premiums: true}
"""


def write(**files):
    for name, text in files.items():
        Path(".".join(name.rsplit("_", 1))).write_text(text + "\n")


@pytest.fixture
def fitted(cli):
    book = "policy_id,issue_age,sum_insured,issue_date\nA,50,100000,2025-08-01"
    write(book_csv=book, endowment_yaml=ENDOWMENT, system_yaml=SYSTEM)

    def verified(theirs, *options):
        write(theirs_csv=theirs)
        return cli("verify", "book.csv", "theirs.csv", "--products", "endowment.yaml", *options)

    return verified


@pytest.mark.parametrize(("charge", "status"), [(2957.56, 0), (2957.58, 1)])
def test_a_fitted_account_opens_with_its_surrender_charge(fitted, charge, status):
    """The figures of this worked example, here and below, were computed apart from the product."""
    theirs = f"policy_id,account_value,surrender_charge\nA,1413.01,{charge}"
    options = "--system", "system.yaml", "--as-of", "2025-12-31", "--check", "surrender_charge"
    assert fitted(theirs, *options).status == status


@pytest.mark.parametrize(("day", "balance"), [("2026-07-31", 3391.28), ("2027-07-31", 6910.79)])
def test_a_fitted_account_goes_on_from_the_conversion(fitted, day, balance):
    options = "--system", "system.yaml", "--as-of", day
    theirs = f"policy_id,account_value\nA,{balance}"
    assert fitted(theirs, *options, "--converted", "2025-12-31").status == 0
    afresh = fitted(theirs, *options)
    assert afresh.status == 1 and "give that as --converted" in afresh.text


def test_a_surrender_charge_is_that_of_the_day(cli, fitted):
    # It is the acquisition cost yet to be recovered, which a conversion on that day gives too.
    options = "--products", "endowment.yaml", "--system", "system.yaml", "--as-of", "2026-07-31"
    charge = cli("run", "book.csv", *options, "-o", "-").frame["surrender_charge"].item()
    for theirs, status in [(charge, 0), (2957.56, 1)]:
        lines = f"policy_id,account_value,surrender_charge\nA,3391.28,{theirs}"
        later = *options[2:], "--converted", "2025-12-31", "--check", "surrender_charge"
        assert fitted(lines, *later).status == status


def test_a_forgotten_system_is_named(cli, fitted):
    book = "book.csv", "--products", "endowment.yaml", "--as-of", "2025-12-31"
    cli("export", *book, "--system", "system.yaml", "-o", "export")
    finished = cli("verify", book[0], "export/accounts.csv", *book[1:])
    assert "was made with a --system file. Give the same" in finished.text


@pytest.fixture
def waived(cli):
    book = "policy_id,contract_id,issue_age,sum_insured,issue_date,disabled\n"
    write(
        none_csv="age,qx" + "".join(f"\n{age},0" for age in range(40, 60)),
        waiver_yaml=WAIVER,
        book_csv=book + "A,C,40,12000,2025-07-01,no\nB,C,40,1200,2025-07-01,yes",
        events_csv="policy_id,date,event\nA,2026-03-01,disabled",
    )

    def verified(theirs, *options, day="2025-12-31"):
        write(theirs_csv=theirs)
        dates = "--converted", "2025-12-31", "--as-of", day
        return cli(
            "verify", "book.csv", "theirs.csv", "--products", "waiver.yaml", *dates, *options
        )

    return verified


@pytest.mark.parametrize(
    ("states", "said"),
    [
        (("", "Y"), "VERIFIED: 2 balances agree"),
        (("yes", "yes"), "NOT VERIFIED: 1 balance differs."),
        (("no", ""), "NOT VERIFIED: 1 balance differs."),
        (("no", "perhaps"), "NOT VERIFIED: 1 policy is missing; 1 row cannot be used."),
    ],
)
def test_the_state_is_checked_whatever_the_tolerance(waived, states, said):
    theirs = "policy_id,account_value,disabled\nA,600,{}\nB,1200,{}".format(*states)
    verdict = waived(theirs, "--tolerance", 5).out.splitlines()[-1]
    assert verdict.startswith(said) and "Checked with the account: disabled." in verdict


def test_a_state_that_their_file_lacks_is_named(waived):
    assert "Not checked: disabled." in waived("policy_id,account_value\nA,600\nB,1200").text


def test_a_contract_is_disabled_if_any_of_its_rows_is(waived):
    theirs = "contract_id,account_value,disabled\nC,{},yes"
    assert waived(theirs.format(1800)).status == 0
    assert waived(theirs.format(13200), "--changes", "events.csv", day="2026-06-30").status == 0


@pytest.mark.parametrize(("state", "status"), [("yes", 0), ("no", 1)])
def test_the_state_follows_the_events(waived, state, status):
    theirs = f"policy_id,account_value,disabled\nA,12000,{state}\nB,1200,yes"
    assert waived(theirs, "--changes", "events.csv", day="2026-06-30").status == status
