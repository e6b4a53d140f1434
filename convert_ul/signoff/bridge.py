"""The steps from the old system's total reserve to the total of the opening accounts."""

import math
from collections import defaultdict

import numpy as np

from convert_ul.arrays import Floats
from convert_ul.intake.findings import Status
from convert_ul.signoff.checks import RESERVE
from convert_ul.signoff.outcome import BatchOutcome
from convert_ul.signoff.statuses import ACCEPTED, AGREES, OPEN, UNCHECKED

STEPS = {
    "old_reserve": "The old system's reserve",
    "ended": "Rows that have ended",
    "rejected": "Rejected rows",
    "no_old_figure": "Rows with no old figure",
    "open_differences": "Open differences",
    "accepted_differences": "Accepted differences",
    "tolerated_differences": "Tolerated differences",
    "legacy_formula": "Ours less legacy.reserve",
    "opening_gap": "Opening gap",
    "accounts": "The opening accounts",
}
"""Each step's name and title. The first and all those between add up to the last."""


class Bridge:
    """The amount of each step, to which every row of every batch adds its part."""

    def __init__(self) -> None:
        self._amounts: dict[str, list[float]] = defaultdict(list)

    def add(self, outcome: BatchOutcome) -> None:
        policies, measures = outcome.checked.policies, outcome.checked.measures
        statuses, standing = policies.findings.statuses, policies.findings.standing
        reserve, account = (
            np.where(standing, measures.amount(name), 0.0)
            for name in ("conventional_reserve", "account_value")
        )
        steps = {"opening_gap": (account - reserve).sum(), "accounts": account.sum()}
        if found := outcome.checked.compared.get(RESERVE):
            theirs, went = _known(found.theirs), outcome.of(RESERVE)
            ours, unchecked = _known(found.ours), went == UNCHECKED
            by_outcome = np.bincount(went, ours - theirs, minlength=OPEN + 1)
            ended = statuses == Status.ENDED
            steps |= {
                "old_reserve": theirs.sum(),
                "ended": -theirs[unchecked & ended].sum(),
                # A total that takes in a rejected row cannot be checked, wherever it stands.
                "rejected": -theirs[unchecked & ~ended].sum(),
                "no_old_figure": reserve[unchecked].sum(),
                "open_differences": by_outcome[OPEN],
                "accepted_differences": by_outcome[ACCEPTED],
                "tolerated_differences": by_outcome[AGREES],
                "legacy_formula": (reserve - ours).sum(where=~unchecked),
            }
        else:
            steps["no_old_figure"] = reserve.sum()
        for step, amount in steps.items():
            self._amounts[step].append(float(amount))

    def steps(self) -> dict[str, float]:
        return {step: math.fsum(self._amounts[step]) + 0.0 for step in STEPS}


def _known(amounts: Floats) -> Floats:
    return np.where(np.isnan(amounts), 0.0, amounts)
