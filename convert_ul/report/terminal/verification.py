"""The summary of a verification, for the terminal."""

from rich.console import Console

from convert_ul.handover.verification import FINDINGS, Verification
from convert_ul.report.overview import methods, settings, sources
from convert_ul.report.terminal.printing import heading, plain, print_pairs, print_table, say
from convert_ul.report.terminal.summary import print_signing
from convert_ul.report.verification import accounts_read, checks, hints, listings, verdict_sentences


def print_verification(out: Console, verification: Verification) -> None:
    portfolio = verification.portfolio
    if portfolio.review.criteria.is_signed:
        print_signing(out, portfolio, None)
    read = [*settings(portfolio), *sources(portfolio), *methods(portfolio)]
    print_pairs(out, [*read, *accounts_read(verification)])
    for title, headers, rows, labels in listings(verification):
        heading(out, title)
        if headers:
            print_table(out, headers, rows, labels=labels)
        else:
            print_pairs(out, ((name, message) for name, message in rows))
    if verification.examples.height < verification.count(*FINDINGS):
        say(out, "The findings file (-o) lists every one.")
    heading(out, "Checks")
    print_pairs(out, checks(verification))
    for hint in hints(verification):
        say(out, hint)
    say(out)
    # On one line however long, since batch jobs read it as the last.
    style = "bold green" if verification.passed else "bold red"
    out.print(plain(" ".join(verdict_sentences(verification)), style), soft_wrap=True)
