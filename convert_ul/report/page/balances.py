"""The section that `verify` adds to the report: the receiving system's balances against ours."""

from convert_ul.handover.verification import FINDINGS, Verification
from convert_ul.report import verification as found
from convert_ul.report.page.report import Addition
from convert_ul.report.page.tables import PageTable
from convert_ul.report.verdict import verdict


def balances_section(verification: Verification) -> Addition:
    received = verification.received
    totals, *examples = found.listings(verification)
    context = {
        "read": found.accounts_read(verification),
        "checks": found.checks(verification),
        "totals": PageTable(totals.headers, totals.rows[:-1], total=totals.rows[-1]),
        "examples": [
            (each.title, PageTable(each.headers or ["id", "finding"], each.rows, each.labels))
            for each in examples
        ],
        "unlisted": verification.count(*FINDINGS) - verification.examples.height,
        "hints": list(found.hints(verification)),
        "conversion": verdict(verification.portfolio),
    }
    return Addition(
        "The new system's balances",
        "balances.html.jinja",
        {"balances": context},
        found.verdict_sentences(verification),
        verification.passed,
        [("accounts", received.name, received.sha256 or "")],
    )
