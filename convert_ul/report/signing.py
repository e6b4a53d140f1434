"""Where a run stands on its way to a signature: its groups, acceptances and next steps in words."""

from pathlib import Path

from convert_ul.causes import CauseGroup
from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.report.fit import fit_steps
from convert_ul.report.total_columns import FIGURE_NAMES
from convert_ul.report.words import policies
from convert_ul.signoff.bridge import STEPS
from convert_ul.wording import counted, number

_UNUSED = {
    "lapsed": ("Lapsed", "the difference has moved"),
    "needless": ("No longer needed", "the run has no such difference"),
    "unmatched": ("Matching nothing", "the run has no such policy or contract"),
    "impossible": ("Not allowed", "an account difference cannot be accepted"),
}
_SINCE = {
    "mended": "Mended",
    "still_differ": "Still differ",
    "newly_differ": "Newly differ",
    "newly_rejected": "Newly rejected",
    "new": "New",
    "ended": "Newly ended",
    "matured": "Gone at the end of the term",
    "missing": "Missing",
}
_IN_A_SYSTEM = {"opening_gap": "Surrender charges and opening gap"}
_ALWAYS_SHOWN = {"mended", "still_differ", "newly_differ", "new", "missing"}


def group_total(group: CauseGroup) -> str:
    return f"{FIGURE_NAMES[group.total_of]} {group.total:+z,.2f}"


def acceptances(portfolio: Portfolio, named: int) -> list[tuple[str, str]]:
    """How many hold, and of each kind that does not, the count and the first `named`."""
    if not (given := portfolio.review.criteria.acceptances):
        return []
    pairs = [("Holding", f"{given.held:,} of the {given.rows.height:,} in {given.name}")]
    for kind, rows in given.unused()._asdict().items():
        if rows:
            title, why = _UNUSED[kind]
            pairs += [(title, f"{len(rows):,}, as {why}"), *(("", row) for row in rows[:named])]
            if len(rows) > named:
                pairs.append(("", f"and {len(rows) - named:,} more, which --summary lists"))
    return pairs


def unused_acceptances(portfolio: Portfolio) -> list[str]:
    """A warning for each kind that does not hold, where no summary is printed."""
    if not (given := portfolio.review.criteria.acceptances):
        return []
    return [
        f"{given.name}: {counted(len(rows), 'acceptance does', 'acceptances do')} not hold, as "
        f"{_UNUSED[kind][1]}. The first is on {rows[0]}."
        for kind, rows in given.unused()._asdict().items()
        if rows
    ]


def since_last_run(portfolio: Portfolio) -> list[tuple[str, str]]:
    if not (previous := portfolio.review.criteria.previous):
        return []
    counts = previous.counts
    texts = {kind: f"{counts[kind]:,}" for kind in _SINCE if counts[kind] or kind in _ALWAYS_SHOWN}
    if differing := counts["new_and_differ"]:
        texts["new"] += f", of which {counted(differing, 'differs', 'differ')}"
    if counts["missing"]:
        texts["missing"] += f", with {number(-portfolio.review.total('missing'))} of reserve"
    return [(_SINCE[kind], text) for kind, text in texts.items()]


def bridge(portfolio: Portfolio) -> list[tuple[str, float]]:
    """The two ends and the steps of a cent or more; nothing if no old reserve is given."""
    if not portfolio.totals.sum("legacy_reserve_count"):
        return []
    titles = STEPS | (_IN_A_SYSTEM if portfolio.options.system else {})
    first, *between, last = (
        (titles[step], amount) for step, amount in portfolio.review.bridge.steps().items()
    )
    return [first, *(step for step in between if round(step[1], 2)), last]


def next_steps(portfolio: Portfolio, differences: Path | None) -> list[str]:
    """What stands between this run and a signature. `differences` is the file that it wrote."""
    review, steps = portfolio.review, []
    if rejected := portfolio.totals.count("rejected"):
        steps.append(
            f"Mend what is rejected ({counted(rejected, 'row')}): that cannot be accepted."
        )
    if unapplied := len(portfolio.unapplied_changes):
        steps.append(
            f"Mend the changes that are not applied ({unapplied:,}): the warnings name them."
        )
    if portfolio.fails_totals_row:
        steps.append("Find out why the extract's totals row does not tie: rows may have been lost.")
    if missing := review.count("missing", accepted=False):
        steps.append(f"Find out what became of {policies(missing)} that the last run had in force.")
        if review.criteria.previous and (spoilt := review.criteria.previous.spoilt_id):
            steps.append(
                f"The last run's '{spoilt[0]}' may be today's '{spoilt[1]}' without its leading "
                "zeros. Give --previous a file that no spreadsheet has saved."
            )
    steps += fit_steps(portfolio)
    if (accounts := review.count("account")) and not portfolio.options.system:
        steps.append(
            f"The account misses the reserve for {policies(accounts)}, which cannot be accepted. "
            "convert-ul compare shows the models that keep every anniversary."
        )
    if review.count(accepted=False) > accounts:
        if review.count(accepted=False) > accounts + missing:
            steps.append(
                "Mend the data or the product behind each group. convert-ul explain shows one "
                "policy step by step."
            )
        listed = differences and differences != Path("-")
        steps.append(
            f"To accept a difference, fill in its reason and approved_by in {differences}, save "
            "that under another name, and run again with --accepted FILE."
            if listed
            else "To list every difference, and to accept those that will stay, run again with "
            "--differences FILE.xlsx."
        )
    return steps
