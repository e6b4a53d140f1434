"""The verdict of `verify` says what was checked, and no more."""

import hashlib
import json
from pathlib import Path

import polars as pl
import pytest

# With no interest and no deaths, the account is the premiums paid: a 120th of the sum a month.
SAVINGS = """basis: {interest: 0, mortality: {table: none.csv}}
term: 10
benefits: {death: {}, maturity: {}}
premiums: {frequency: 12}
surrender: {value: 0.9 * reserve}
loan: {interest: 0}
"""
BOOK = "policy_id,sum_insured,elapsed_months\nA,12000,7"
TERMS = {"sum_insured": 12000, "premium": 1200, "surrender_value": 630}
CHECK_ALL = [word for name in TERMS for word in ("--check", name)]


@pytest.fixture
def command(cli):
    Path("none.csv").write_text("age,qx\n" + "".join(f"{age},0\n" for age in range(40, 60)))
    Path("savings.yaml").write_text(SAVINGS)

    def invoked(name, book, *options):
        header, *rows = book.splitlines()
        Path("book.csv").write_text(f"{header},issue_age\n" + "".join(f"{x},40\n" for x in rows))
        return cli(name, "book.csv", *options, "--products", "savings.yaml")

    return invoked


@pytest.fixture
def verify(command):
    def verified(theirs, *options, book=BOOK):
        Path("theirs.csv").write_text(theirs + "\n")
        return command("verify", book, "theirs.csv", *options)

    return verified


def verdict(finished):
    return finished.out.splitlines()[-1]


def with_terms(account=700, **changed):
    terms = TERMS | changed
    return f"policy_id,account_value,{','.join(terms)}\nA,{account}," + ",".join(
        map(str, terms.values())
    )


def test_columns_that_were_not_read_are_named_with_the_way_to_check_them(verify):
    finished = verify("policy_id,account_value,Sum Insured,premium,Agent\nA,700,120000,1,X")
    assert verdict(finished) == (
        "VERIFIED: 1 balance agrees, and no policy is missing or unknown. "
        "Not checked: sum_insured, premium. Not read: Agent."
    )
    assert "add --check sum_insured --check premium." in finished.text


@pytest.mark.parametrize("wrong", [None, *TERMS])
def test_terms_are_checked_on_request(verify, wrong):
    changed = {wrong: TERMS[wrong] + 0.01} if wrong else {}
    finished = verify(with_terms(**changed), *CHECK_ALL, "-o", "found.csv")
    assert finished.status == (wrong is not None)
    assert "Checked with the account: sum_insured, premium, surrender_value." in verdict(finished)
    if wrong:
        assert pl.read_csv("found.csv")[f"{wrong}_difference"].item() == pytest.approx(0.01)


def test_naming_a_terms_header_has_it_checked(verify):
    theirs = "policy_id,account_value,Face\nA,700,120000"
    assert "--accounts-column sum_insured=HEADER" in verify(theirs).text
    assert verify(theirs, "--accounts-column", "sum_insured=Face").status == 1
    Path("mapping.yaml").write_text(
        "accounts: {columns: {sum_insured: {column: Face, scale: 0.1}}}"
    )
    assert "with the account: sum_insured" in verdict(verify(theirs, "--mapping", "mapping.yaml"))


def test_a_check_that_cannot_be_made_does_not_pass(verify):
    assert verify("policy_id,account_value\nA,700", "--check", "premium").status == 2
    assert verify(with_terms(premium=""), "--check", "premium").status == 1
    assert "Did you mean 'premium'?" in verify(with_terms(), "--check", "premum").err


def test_an_ended_policy_may_keep_its_terms(verify):
    finished = verify(with_terms() + "\nB,0,500,50,0", *CHECK_ALL, book=BOOK + "\nB,500,120")
    assert finished.status == 0


def test_a_contract_and_a_policy_outside_it_are_not_added_together(verify):
    book = "policy_id,contract_id,sum_insured,elapsed_months\n1,,12000,7\n2,1,12000,7\n3,3,1200,7"
    finished = verify("contract_id,account_value\n1,1400\n3,70", book=book)
    assert verdict(finished).startswith("NOT VERIFIED: 1 contract is rejected.")
    assert "both of a contract and of a policy outside it" in finished.text
    assert "Only each contract's total is checked." in verdict(finished)


def test_a_tolerance_that_is_not_the_default_is_in_the_verdict(verify):
    finished = verify("policy_id,account_value\nA,5000", "--tolerance", 5000)
    assert finished.status == 0 and verdict(finished).endswith("The tolerance is 5,000.")


@pytest.mark.parametrize(("options", "said"), [([], True), (["--legacy-tolerance", 1], False)])
def test_a_conversion_that_does_not_reconcile_is_in_the_verdict(verify, options, said):
    book = "policy_id,sum_insured,elapsed_months,legacy_reserve\nA,12000,7,700.5"
    finished = verify("policy_id,account_value\nA,700", *options, book=book)
    assert finished.status == 0
    assert ("does not reconcile for 1 policy" in verdict(finished)) == said


def test_an_old_reserve_that_no_account_holds_is_in_the_verdict(verify):
    book = "policy_id,sum_insured,elapsed_months,legacy_reserve\nA,12000,7,700\nB,900,120,450"
    finished = verify("policy_id,account_value\nA,700", book=book)
    assert "reserve of 450.00 for 1 ended policy" in verdict(finished)


@pytest.mark.parametrize("loan", [0, 50])
def test_a_column_of_flags_is_no_loan_and_is_not_called_checked(verify, loan):
    book = f"policy_id,sum_insured,elapsed_months,loan\nA,12000,7,{loan}"
    finished = verify("policy_id,account_value,loan\nA,700,Y", book=book)
    assert finished.status == 0 and "loan 'Y' is not an amount" in finished.err
    assert "Checked with" not in finished.text
    assert ("Not checked: loan." in verdict(finished)) == bool(loan)


def test_our_own_export_proves_nothing_about_their_system(command):
    command("export", BOOK, "-o", "export")
    assert "our own export's" in verdict(command("verify", BOOK, "export/accounts.csv"))
    Path("export/theirs.csv").write_text("policy_id,account_value\nA,700\n")
    assert "our own" not in verdict(command("verify", BOOK, "export/theirs.csv"))


def test_a_difference_points_to_the_options_of_the_export(cli):
    Path("book.csv").write_text(
        "policy_id,product,sex,issue_age,sum_insured,elapsed_months\nA,endowment,M,45,900000,103\n"
    )
    cli("export", "book.csv", "--form", "standard", "--no-future-bonus", "-o", "export")
    beside = cli("verify", "book.csv", "export/accounts.csv")
    assert "made with --form standard, and with --no-future-bonus. Give the same" in beside.text
    assert "--round-entries" not in beside.text
    Path("export/accounts.csv").rename("theirs.csv")
    assert "such as --form standard" in cli("verify", "book.csv", "theirs.csv").text


@pytest.mark.parametrize("wrong", [None, *TERMS])
def test_terms_are_those_of_the_day_of_the_balances(verify, wrong):
    # After 12 months the sum rises, so that 21,600 is still to be saved over 108 months.
    Path("events.csv").write_text(
        "policy_id,date,event,sum_insured\nA,2026-07-01,sum-insured,22800"
    )
    terms = {"sum_insured": 22800, "premium": 2400, "surrender_value": 0.9 * 1600}
    finished = verify(
        with_terms(1600, **terms | ({wrong: TERMS[wrong]} if wrong else {})),
        *["--converted", "2025-12-31", "--as-of", "2026-08-31", "--changes", "events.csv"],
        *CHECK_ALL,
        book="policy_id,sum_insured,issue_date\nA,12000,2025-07-01",
    )
    assert finished.status == (wrong is not None)


@pytest.mark.parametrize(("day", "months"), [("2025-12-31", 7), ("2026-02-28", 9)])
def test_a_contracts_loan_is_taken_from_all_its_surrender_values(verify, day, months):
    Path("savings.yaml").write_text(SAVINGS.replace("value: 0.9 * reserve", "factor: 0.9"))
    book = "policy_id,contract_id,sum_insured,elapsed_months,loan\n1,C,1200,7,300\n2,C,12000,7,0"
    theirs = f"contract_id,account_value,surrender_value\nC,{110 * months},{99 * months - 300}"
    dates = "--converted", "2025-12-31", "--as-of", day
    assert verify(theirs, *dates, "--check", "surrender_value", book=book).status == 0


OLD = "policy_id,sum_insured,elapsed_months,legacy_reserve,Agent\nA,12000,7,740,007\nB,1200,7,70,8"
THEIRS = "policy_id,account_value\nA,700\nB,70"


def accept(policy):
    header = "policy_id,contract_id,check,difference,reason,approved_by"
    Path("accepted.csv").write_text(f"{header}\n{policy},,reserve,40,An old fee,Actuary\n")
    return "--accepted", "accepted.csv"


def test_a_verification_to_be_signed_needs_the_conversion_to_pass(verify):
    accepted = verify(THEIRS, *accept("A"), book=OLD)
    assert accepted.status == 0 and "1 policy accepted" in verdict(accepted)
    left_open = verify(THEIRS, *accept("B"), book=OLD)
    assert left_open.status == 1
    assert verdict(left_open).startswith("NOT VERIFIED: the conversion does not reconcile.")


def test_a_policy_that_both_files_have_lost_is_found_in_the_earlier_run(command, verify):
    command("run", BOOK + "\nB,1200,7", "-o", "earlier.csv")
    finished = verify("policy_id,account_value\nA,700", "--previous", "earlier.csv")
    assert finished.status == 1 and "1 policy is missing" in verdict(finished)


@pytest.mark.parametrize("key", ["policy_id", "contract_id"])
def test_kept_columns_go_with_the_findings(verify, key):
    book = "policy_id,contract_id,sum_insured,elapsed_months,Agent\nA,A,12000,7,007"
    found = verify(f"{key},account_value\nA,1\nZ,1", "--keep", "Agent", "-o", "-", book=book)
    assert [line.split(",")[-1] for line in found.out.splitlines()] == ["Agent", "007", ""]


def test_the_summary_and_the_report_give_the_verification(verify):
    outputs = "--summary", "summary.json", "--report", "report.html", "-o", "found.csv"
    finished = verify("policy_id,account_value\nA,690\n<b>Z,1", *outputs)
    summary, page = json.loads(Path("summary.json").read_text()), Path("report.html").read_text()
    assert (summary["verdict"], summary["passed"]) == ("NOT VERIFIED", False)
    assert summary["text"] == verdict(finished)
    assert {name for name, count in summary["counts"].items() if count} == {"differs", "unknown"}
    assert summary["checks"][-1]["largest"] == pytest.approx(10)
    hashes = {each["file"]: each["sha256"] for each in summary["inputs"] + summary["outputs"]}
    for name in ("theirs.csv", "found.csv", "report.html"):
        assert hashes[name] == hashlib.sha256(Path(name).read_bytes()).hexdigest()
    assert '<p class="verdict failed"><b>NOT VERIFIED: 1 balance differs' in page
    assert "-10.0000" in page and "&lt;b&gt;Z" in page and hashes["theirs.csv"] in page


def test_an_accepted_policy_is_exported_as_ok_and_the_summary_has_the_hashes(command):
    assert command("export", OLD, "-o", "export").status == 1
    finished = command("export", OLD, "-o", "export", *accept("A"), "--summary", "summary.json")
    assert finished.status == 0 and verdict(finished).startswith("RECONCILED")
    first = pl.read_csv("export/accounts.csv").row(0, named=True)
    assert first["status"] == "ok" and "An old fee" in first["message"]
    outputs = json.loads(Path("summary.json").read_text())["outputs"]
    assert {each["file"]: each["sha256"] for each in outputs} == {
        path.as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in Path("export").iterdir()
    }
    inside = command("export", OLD, "-o", "export", "--summary", "export/summary.json")
    assert inside.status == 2 and "holds the export alone" in inside.err


@pytest.mark.parametrize(
    ("day", "balance"), [("2025-12-31", 740), ("2026-02-28", 924), ("2026-06-30", 1300)]
)
def test_an_account_that_opened_at_the_old_reserve_runs_its_gap_off(verify, day, balance):
    # The 40 that the old reserve is higher is taken back over the 5 months to the anniversary.
    options = "--open-at", "legacy", *accept("A"), "--converted", "2025-12-31", "--as-of", day
    book = OLD.rpartition("\n")[0]
    assert verify(f"policy_id,account_value\nA,{balance}", *options, book=book).status == 0
    assert verify(f"policy_id,account_value\nA,{balance - 8}", *options, book=book).status == 1


def test_a_difference_points_to_the_day_of_the_export(command):
    book = "policy_id,sum_insured,issue_date\nA,12000,2025-07-01"
    command("export", book, "--as-of", "2025-12-31", "-o", "export")
    finished = command("verify", book, "export/accounts.csv", "--as-of", "2026-01-31")
    assert "was converted on 2025-12-31. Give --converted 2025-12-31." in finished.text
