"""The search for causes. It proposes them from a sample, and gives each only where it is checked.

The likeliest explanation is tried first, and keeps the cases that it fits. So a case that fits two
by chance goes to the larger group.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.causes.chance import LEAST_EXCESS, RISK, chance_of_fits
from convert_ul.causes.patterns import Pattern, patterns
from convert_ul.causes.suspects import Failures, fact
from convert_ul.causes.trials import Outcome, Trials
from convert_ul.causes.ways import INTERESTS, InterestKey, Way, ways

VALUED_SAMPLE = 500
SEEN_SAMPLE = 20_000
UNEXPLAINED = -1
_LONE_RISK = 0.02
"""For a hint in one policy's message, which claims only that its figures fit."""
_RATE_STEP = 0.00025
"""Tariffs have rates in twentieths or eighths of one per cent."""
_MOST_RATES = 8
_ROUNDING, _MANY = 1.0, 10


class Explanation(NamedTuple):
    words: str
    proved: bool = False


class _Proposal(NamedTuple):
    share: float
    """Of the sample, that it fits."""
    digits: int
    """Of its constant. Between equals, a proof comes first and then the rounder figure."""
    cases: Ints
    """Those that are known to fit."""
    check: Callable[[], None]


class Inquiry:
    def __init__(self, trials: Trials, provable: Bools) -> None:
        self._trials, self._suspects, self._provable = trials, trials.suspects, provable
        self._random = np.random.default_rng(0)
        self._stock: tuple[Ints, pl.DataFrame] = np.zeros(0, dtype=np.int64), pl.DataFrame()
        """Cases to draw samples from, with their rows, so that the disk is seldom read."""
        self.causes: list[Explanation] = []
        self.cause_of = np.full(len(self._suspects), UNEXPLAINED, dtype=np.int32)
        self.hints: dict[int, str] = {}
        """By case, a way that fits it and no other."""

    def give(self, cause: Explanation, cases: Ints) -> None:
        """To those of the cases that have no cause yet."""
        if len(cases := cases[self._open[cases]]):
            if cause not in self.causes:
                self.causes.append(cause)
            self.cause_of[cases] = self.causes.index(cause)

    def search(self) -> None:
        for propose in (self._plain, self._rates, self._seen_first, self._seen_anywhere):
            # Once the large groups are out of it, a new sample may show smaller ones.
            while before := np.count_nonzero(self._open):
                for each in sorted(propose(), key=lambda each: (-each.share, each.digits)):
                    each.check()
                if before <= VALUED_SAMPLE or np.count_nonzero(self._open) > 0.7 * before:
                    break
        self._give_rounding()

    @property
    def _open(self) -> Bools:
        unexplained: Bools = self.cause_of == UNEXPLAINED
        return unexplained

    def _drawn(self, cases: Ints, size: int) -> Ints:
        if len(cases) <= size:
            return cases
        return np.sort(self._random.choice(cases, size, replace=False))

    def _sample(self) -> tuple[Ints, pl.DataFrame]:
        """Some cases that have no cause yet, and their units' rows."""
        candidates = self._open & self._provable
        stock, rows = self._stock
        if candidates[stock].sum() < min(VALUED_SAMPLE, int(candidates.sum())):
            stock = self._drawn(np.flatnonzero(candidates), SEEN_SAMPLE)
            self._stock = stock, rows = stock, pl.concat(self._suspects.units_of(stock))
        cases = self._drawn(stock[candidates[stock]], VALUED_SAMPLE)
        return cases, self._suspects.wanting(cases, rows) if len(cases) else rows

    def _plain(self) -> Iterator[_Proposal]:
        """The table's ways, and those round constants that are common enough to rival them."""
        proofs = list(self._proofs(ways(), *self._sample()))
        yield from proofs
        fitting = np.concatenate([np.zeros(0, dtype=np.int64), *(each.cases for each in proofs)])
        many = np.count_nonzero(self._open) > SEEN_SAMPLE
        for each in self._seen_first():
            if each.share > 0.1 and each.digits <= 3:
                # Where no way disputes its cases, taking them out first saves valuing them.
                undisputed = many and not np.isin(fitting, each.cases).any()
                yield each._replace(share=each.share + undisputed)

    def _rates(self) -> Iterator[_Proposal]:
        cases, rows = self._sample()
        for interest in INTERESTS if len(cases) else []:
            yield from self._proofs(self._likely_rates(interest, rows), cases, rows)

    def _likely_rates(self, interest: InterestKey, rows: pl.DataFrame) -> list[Way]:
        """The round rates at which most of the first failed checks would come right."""
        own = pl.col(fact(interest.key))
        lower, higher = self._trials.of([interest.probe(own + by) for by in (-0.01, 0.01)], rows)
        if not len(case := lower.case):
            return []
        wanted = rows.filter("wanted", pl.col("case").is_in(case.tolist())).sort("case")
        rates = wanted.select(own).to_series().to_numpy()
        shift = _root(lower.difference, self._suspects.difference[case], higher.difference)
        found = np.round((rates + 0.01 * shift) / _RATE_STEP) * _RATE_STEP
        votes = pl.DataFrame({"own": rates, "rate": found.round(6)}, nan_to_null=True)
        votes = votes.filter(pl.col("rate").is_between(0, 0.2), pl.col("rate") != pl.col("own"))
        ranked = votes.group_by("rate", "own").len().sort("len", "rate", "own", descending=True)
        # The curve through three points is off by a step or so for a distant rate.
        pairs = (
            (round(round(rate / step) * step, 6), was)
            for rate, was, _ in ranked.head(_MOST_RATES).rows()
            for step in (_RATE_STEP, 10 * _RATE_STEP)
        )
        return [interest.way(rate, was) for rate, was in dict.fromkeys(pairs) if rate != was]

    def _proofs(self, tried: list[Way], sample: Ints, rows: pl.DataFrame) -> Iterator[_Proposal]:
        if not (tried and len(sample)):
            return
        outcomes = dict(zip(tried, self._trials.of(tried, rows), strict=True))
        whole = len(sample) == np.count_nonzero(self._open & self._provable)

        def outcome_of(way: Way, cases: Ints) -> Outcome:
            if whole:
                return outcomes[way].take(np.isin(outcomes[way].case, cases))
            return self._trials.on_all(way, cases)

        def check(way: Way) -> None:
            on_sample = outcomes[way].take(self._open[outcomes[way].case])
            if not whole and self._chance(way, on_sample) > _LONE_RISK:
                return
            outcome = outcome_of(way, np.flatnonzero(self._open & self._provable))
            chance, fitting = self._chance(way, outcome), outcome.fitting
            words = way.cause
            for other in outcomes if chance < _LONE_RISK else []:
                same = other.cause != way.cause and np.isin(on_sample.fitting, fits[other]).all()
                if same and len(outcome_of(other, fitting).fitting) == len(fitting):
                    words = f"{words}, or {other.cause}"
                    break
            cause = Explanation(words, proved=True)
            if chance < RISK and (len(fitting) > 1 or cause in self.causes):
                self.give(cause, fitting)
            elif chance < _LONE_RISK:
                self.hints = dict.fromkeys(fitting.tolist(), words) | self.hints

        fits = {way: outcome.fitting for way, outcome in outcomes.items()}
        for way in (way for way in outcomes if len(fits[way])):
            yield _Proposal(len(fits[way]) / len(sample), 0, fits[way], partial(check, way))

    def _chance(self, way: Way, outcome: Outcome) -> float:
        before, kin = self._suspects.miss[outcome.case], self._suspects.kin[outcome.case]
        return way.rivals * chance_of_fits(outcome.miss, before, kin)

    def _seen_first(self) -> Iterator[_Proposal]:
        """Constants in each case's first failed check, from which its others may follow."""
        return self._seen(first=True)

    def _seen_anywhere(self) -> Iterator[_Proposal]:
        return self._seen(first=False)

    def _seen(self, *, first: bool) -> Iterator[_Proposal]:
        suspects = self._suspects
        sample = np.zeros(len(suspects), dtype=bool)
        sample[self._drawn(np.flatnonzero(self._open), SEEN_SAMPLE)] = True

        def failing(check: str, among: Bools) -> Failures:
            failures, place = suspects.failures[check], list(suspects.failures).index(check)
            leads = suspects.lead[failures.case] == place
            known = ~np.isnan(failures.difference)
            return failures.take(among[failures.case] & known & (leads | (not first)))

        def check(pattern: Pattern) -> None:
            members = pattern.members(failing(pattern.check, self._open), suspects.kin)
            self.give(Explanation(pattern.cause), members)

        for name in suspects.failures:
            for pattern, members in patterns(name, failing(name, sample), suspects.kin):
                share = len(members) / np.count_nonzero(sample)
                failures = failing(name, self._open)
                cases = failures.case[pattern.misses(failures) <= 1]
                yield _Proposal(share, pattern.digits, cases, partial(check, pattern))

    def _give_rounding(self) -> None:
        largest = np.zeros(len(self._suspects))
        for each in self._suspects.failures.values():
            largest[each.case] = np.maximum(largest[each.case], np.abs(each.difference))
        small = np.flatnonzero(self._open & (largest <= _ROUNDING))
        larger = np.count_nonzero(self._open & (largest <= 3 * _ROUNDING)) - len(small)
        if len(small) >= max(_MANY, LEAST_EXCESS * larger / 2):
            bound = np.ceil(100 * largest[small].max()) / 100
            self.give(
                Explanation(f"no difference is above {bound:.2f}, so it may be rounding"), small
            )


def _root(lower: Floats, middle: Floats, higher: Floats) -> Floats:
    """Where a curve with these values at -1, 0 and 1 is 0. It is taken to be a + b·c^x.

    That is how a value runs with the rate of interest, far beyond the three points.
    """
    with np.errstate(all="ignore"):
        growth = (higher - middle) / (middle - lower)
        curved = np.log1p(-middle * (growth - 1) / (higher - middle)) / np.log(growth)
        root: Floats = np.where(np.isfinite(curved), curved, -2 * middle / (higher - lower))
    return np.where(np.isfinite(root), root, np.nan)
