"""What the checks of a batch come to, once its contracts are judged."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from convert_ul.arrays import Bools, Floats
from convert_ul.caching import cached_property
from convert_ul.intake.findings import Status
from convert_ul.signoff import checks, contracts, messages
from convert_ul.signoff.checks import CHECKS, RESERVE, TARIFF_PREMIUM, Check
from convert_ul.signoff.rows import FIGURES, CheckedRows, Criteria, with_ids
from convert_ul.signoff.statuses import ACCEPTED, AGREES, OPEN, RESULT_STATUSES, STATUS, UNCHECKED

Grades = NDArray[np.uint8]
"""By row, one of `UNCHECKED`, `AGREES`, `ACCEPTED` and `OPEN`."""
_MESSAGES_AT_ONCE = 50_000
"""The parts of a message take several times the room of the whole."""


class Verdicts(NamedTuple):
    """The verdicts on the contracts that a batch touches."""

    by_row: pl.DataFrame
    """`contracts.verdicts`, with a row for each row of the batch."""
    failures: pl.DataFrame
    """The totals that fail. Each has the `row` of its contract's first row in force."""


@dataclass(frozen=True, eq=False)
class BatchOutcome:
    """How each check went for a batch's rows. Arrays have an element for each row."""

    checked: CheckedRows
    criteria: Criteria
    verdicts: Verdicts | None = None

    def marked(self, results: pl.DataFrame) -> pl.DataFrame:
        """The results with their differences, and the statuses and messages that follow."""
        columns = [each for check in self.checked.compared for each in self._differences(check)]
        if self.verdicts:
            goes_on = self.verdicts.by_row["least lead"].is_not_null()
            columns.append(goes_on.alias("contract_goes_on"))
        columns.append(pl.Series("premium_settled", self._premium_settled))
        if self._failures.height or self._contract_fails.any():
            status = self._statuses()
            columns += [status, self._messages(results["message"], status)]
        return results.with_columns(columns)

    def as_counted(self, results: pl.DataFrame) -> pl.DataFrame:
        """The results for the totals, where a contract counts once, on its first row in force."""
        if not self.verdicts:
            return results
        of_contract, alone = self.verdicts.by_row, pl.col("contract_id").is_null()
        leads = of_contract["least lead"] == self.checked.policies.frame["line"]
        return results.with_columns(
            pl.when(alone).then(name).when(leads).then(of_contract[name])
            for check in checks.OF_CONTRACTS
            for name in (check.difference, check.differs)
            if name in of_contract.columns
        )

    def differences(self, results: pl.DataFrame, kept: list[str]) -> pl.DataFrame:
        """A row for each failed check, in the order of the file.

        `adds` is what it adds to its check's total, in which no amount may count twice.
        """
        policies, columns = self.checked.policies, ["row", "check", *FIGURES, "acceptance"]
        found = self._failures.select(*columns, of_total=False, adds="difference")
        if self.verdicts:
            found = found.vstack(
                self.verdicts.failures.select(*columns, of_total=True, adds="adds")
            )
        found = with_ids(found.sort("row", "of_total", "check"), policies)
        own = pl.when(~pl.col("of_total"))
        return found.select(
            own.then(policies.frame["line"].gather(found["row"])).cast(pl.Int64),
            own.then("policy_id"),
            "contract_id",
            results["product"].gather(found["row"]),
            *columns[1:],
            *(results[name].gather(found["row"]) for name in kept),
            "adds",
        )

    def of(self, check: Check) -> Grades:
        """How the check went for each row: alone, or else as a part of its contract's total."""
        if check not in self._outcomes:
            return np.full(self.checked.policies.frame.height, UNCHECKED, np.uint8)
        return self._outcomes[check]

    def is_given(self, check: Check) -> Bools:
        """Where the check passes on a figure that the product takes from the old system."""
        if check not in self.checked.compared:
            return self._nowhere
        given = self.checked.given[check]
        in_total = ~self._is_alone(check) & self._flag(f"{check.name} given")
        found: Bools = (given | in_total) & (self.of(check) == AGREES)
        return found

    @property
    def left_behind(self) -> pl.DataFrame:
        """The failures of ended rows."""
        return self._failures.filter(~self._standing[self._failures["row"].to_numpy()])

    @cached_property
    def own_reserve(self) -> Floats:
        """The old reserve, where it is that of the row alone, and agrees or is accepted."""
        if RESERVE not in self.checked.compared:
            return np.full(self.checked.policies.frame.height, np.nan)
        own = (~self._layered | self._flag("reserve is own")) & self._standing
        passes = (self.of(RESERVE) == AGREES) | (self.of(RESERVE) == ACCEPTED)
        return np.where(own & passes, self.checked.compared[RESERVE].theirs, np.nan)

    @cached_property
    def _outcomes(self) -> dict[Check, Grades]:
        found = {}
        for check, compared in self.checked.compared.items():
            alone = self._is_alone(check)
            outcome = (alone & ~np.isnan(compared.difference)).astype(np.uint8) * np.uint8(AGREES)
            failed = self._failures.filter(check=check.name).drop_nulls("theirs")
            outcome[failed["row"].to_numpy()] = np.where(
                failed["acceptance"].is_null(), OPEN, ACCEPTED
            )
            outcome[~self._standing] = UNCHECKED
            if self.verdicts and check is not TARIFF_PREMIUM:
                total = self.verdicts.by_row[f"{check.name} outcome"].fill_null(UNCHECKED)
                has_figure = self.verdicts.by_row[check.difference].is_not_null().to_numpy()
                part = ~alone & self._standing
                if check is RESERVE:
                    part |= ~self._standing & self._flag("reserve takes in ended")
                outcome = np.where(part & has_figure, total.to_numpy(), outcome)
            found[check] = outcome
        return found

    @cached_property
    def _failures(self) -> pl.DataFrame:
        """The rows' failures, less the provisional ones that their contracts set aside."""
        failures = self.checked.failures
        counts = ~failures["provisional"].to_numpy()
        if counts.all():
            return failures
        rows = failures["row"].to_numpy()
        for check in self.checked.compared:
            counts |= (failures["check"] == check.name).to_numpy() & self._is_alone(check)[rows]
        # Only where no row in force has a figure can an ended row's be the contract's total.
        left_behind = ~self._flag("reserve stands on ended")[rows]
        return failures.filter(np.where(self._standing[rows], counts, left_behind))

    @property
    def _premium_settled(self) -> Bools:
        """Where either check of the premium was made, or there is no premium to check."""
        settled: Bools = self.checked.measures.amount("premium_in_force") == 0
        for check in (TARIFF_PREMIUM, checks.PREMIUM):
            if check in self.checked.compared:
                settled |= (self.of(check) != UNCHECKED) & ~self.is_given(check)
        return settled

    @cached_property
    def _contract_fails(self) -> Bools:
        if not self.verdicts:
            return self._nowhere
        told: Bools = self.verdicts.by_row["message"].is_not_null().to_numpy()
        return self._standing & told

    @cached_property
    def _standing(self) -> Bools:
        return self.checked.policies.findings.standing

    @cached_property
    def _layered(self) -> Bools:
        return checks.in_a_contract(self.checked.policies)

    @cached_property
    def _nowhere(self) -> Bools:
        return np.zeros(self.checked.policies.frame.height, dtype=bool)

    def _flag(self, name: str) -> Bools:
        if not self.verdicts or name not in self.verdicts.by_row.columns:
            return self._nowhere
        return self.verdicts.by_row[name].fill_null(False).to_numpy()

    def _is_alone(self, check: Check) -> Bools:
        """Where the row's own figure is checked."""
        return ~self._layered | self._flag(f"{check.name} by_row") | (check is TARIFF_PREMIUM)

    def _differences(self, check: Check) -> list[pl.Series]:
        found, alone = self.checked.compared[check], self._is_alone(check)
        difference = found.difference if alone.all() else np.where(alone, found.difference, np.nan)
        return [
            pl.Series(check.difference, difference, nan_to_null=True),
            pl.Series(check.differs, found.differs & alone),
        ]

    def _statuses(self) -> pl.Series:
        statuses = self.checked.policies.findings.statuses
        rows, check = self._failures["row"].to_numpy(), self._failures["check"]
        # Whatever the engine finds stays open, unless it is known to be an accepted payment.
        worst = np.where(statuses == Status.DIFFERS, OPEN, AGREES)
        worst[rows[(check == "payment").to_numpy()]] = AGREES
        worst[rows] = np.maximum(worst[rows], ACCEPTED)
        worst[rows[self._failures["acceptance"].is_null().to_numpy()]] = OPEN
        if self.verdicts:
            accepted = (self.verdicts.by_row["status"] == "accepted").fill_null(False).to_numpy()
            worst = np.maximum(worst, np.where(accepted, ACCEPTED, OPEN) * self._contract_fails)
        by_outcome = np.array(
            [RESULT_STATUSES.index(name) for name in ("ok", "ok", "accepted", "differs")]
        )
        places = np.where(self._standing, by_outcome[worst], statuses)
        return pl.Series("status", RESULT_STATUSES, STATUS).gather(places)

    def _messages(self, earlier: pl.Series, status: pl.Series) -> pl.Series:
        """The messages, with those of the checks added to the earlier ones."""
        touched = self._contract_fails.copy()
        touched[self._failures["row"].to_numpy()] = True
        rows = np.flatnonzero(touched)
        pieces = np.split(rows, range(_MESSAGES_AT_ONCE, len(rows), _MESSAGES_AT_ONCE))
        told = pl.concat([self._told(each, earlier, status) for each in pieces], rechunk=False)
        return (
            _scattered(told, rows, len(earlier))
            .zip_with(pl.Series(touched), earlier)
            .alias("message")
        )

    def _told(self, rows: NDArray[Any], earlier: pl.Series, status: pl.Series) -> pl.Series:
        """The whole messages of these rows, which are in rising order."""
        failures = self._failures.filter(pl.col("row").is_between(rows[0], rows[-1]))

        def spread(failed: pl.DataFrame, values: pl.Series) -> pl.Series:
            return _scattered(values, np.searchsorted(rows, failed["row"].to_numpy()), len(rows))

        texts = [earlier.gather(rows)]
        for check in CHECKS:
            if (failed := failures.filter(check=check.name)).height:
                texts.append(spread(failed, messages.complaints(check, failed)))
        if (failed := failures.filter(check="instalment")).height:
            texts.append(spread(failed, messages.instalment_complaints(failed)))
        accepted = failures.drop_nulls("acceptance").reverse()
        numbers = spread(accepted, accepted["acceptance"])
        if self.verdicts:
            texts.append(self._of_contracts(self.verdicts.by_row, rows))
            numbers = numbers.fill_null(self.verdicts.by_row["acceptance"].gather(rows))
        if acceptances := self.criteria.acceptances:
            is_open = status.gather(rows) == "differs"
            texts.append(acceptances.texts(numbers.set(is_open, None)))
        told = pl.concat_str(map(pl.lit, texts), separator="; ", ignore_nulls=True)
        return pl.select(told).to_series()

    def _of_contracts(self, verdicts: pl.DataFrame, rows: NDArray[Any]) -> pl.Series:
        frame = self.checked.policies.frame.select("line", "contract_id", verdicts["message"])
        # A row that differs has said so already.
        rest = pl.col("message").str.strip_prefix(contracts.row_differs(pl.col("line")))
        news = rest.str.strip_prefix("; ").replace("", None)
        note = pl.when(pl.Series(self._standing[rows])).then(
            messages.of_contract("contract_id", news)
        )
        return frame[rows].select(note).to_series()


def _scattered(values: pl.Series, places: NDArray[Any], size: int) -> pl.Series:
    """A column with the values at their places. Unlike `scatter`, this copies no text."""
    source = np.full(size, len(values), dtype=np.uint32)
    source[places] = np.arange(len(values))
    return values.extend_constant(None, 1).gather(source)
