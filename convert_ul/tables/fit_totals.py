"""What a whole run's fit to a receiving system adds up to."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import polars as pl

from convert_ul.account.roll import HALF_A_CENT
from convert_ul.arrays import Floats
from convert_ul.conversion import OBSTACLES, Course

_BETWEEN = ["most_above_reserve", "most_below_reserve"]
"""These count only the policies that the system holds."""


@dataclass
class GapCount:
    """How many policies have a gap of some kind, and which has the largest."""

    policies: int = 0
    largest: float = 0.0
    policy_id: str | None = None

    def add(self, gaps: Floats, ids: pl.Series, beyond: float = 0.0) -> None:
        self.policies += int((gaps > beyond).sum())
        if gaps.max(initial=0.0) > self.largest:
            self.largest, self.policy_id = float(gaps.max()), ids[int(gaps.argmax())]


class FitTotals:
    def __init__(self) -> None:
        self.tallies: dict[str, GapCount] = defaultdict(GapCount)
        """By the name of the engine's figure."""
        self.tariff_differs = self.not_held = self.magnifying = 0
        self.surrender_charges = 0.0

    def add(self, course: Course) -> None:
        if not course.options.system:
            return
        now, ids = course.now, course.policies.frame["policy_id"]
        obstacles = [each.figure for each in OBSTACLES]
        figures = {
            name: np.where(now.amount(name) > 0, now.amount(name), 0.0)
            for name in [*obstacles, *_BETWEEN, "tariff_difference", "surrender_charge"]
        }
        self.surrender_charges += float(figures.pop("surrender_charge").sum())
        not_held = np.any([figures[name] for name in obstacles], axis=0)
        figures |= {name: np.where(not_held, 0.0, figures[name]) for name in _BETWEEN}
        for name, gaps in figures.items():
            self.tallies[name].add(gaps, ids, HALF_A_CENT * (name in _BETWEEN))
        self.tariff_differs += int(now.flag("tariff_differs").sum())
        self.magnifying += int((now.amount("magnified_noise") > HALF_A_CENT).sum())
        self.not_held += int(not_held.sum())
