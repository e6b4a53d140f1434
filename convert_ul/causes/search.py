"""Find the groups of a run's differences, describe them, and put them in order."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from convert_ul.arrays import Ints
from convert_ul.causes.groups import CauseGroup, Groups
from convert_ul.causes.inquiry import UNEXPLAINED, Explanation, Inquiry
from convert_ul.causes.suspects import (
    CONTRACT_KEY,
    FAILS_ITSELF,
    IN_FORCE,
    IS_CASE,
    LINE,
    ROWS_AT_ONCE,
    Suspects,
    with_facts,
)
from convert_ul.causes.traits import Profiles, traits_of
from convert_ul.causes.trials import Trials
from convert_ul.causes.ways import INTERESTS
from convert_ul.conversion import Options
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.files.reading.records import Records
from convert_ul.files.spill import give_back_freed_memory
from convert_ul.intake.policies import read_policies
from convert_ul.signoff.checks import CHECK

_NOTHING_FOUND = Explanation("no common cause was found")
_MISSING = Explanation("they were in force at the last run, and are missing")
_CHECK = pl.col("check")
_NEEDED = pl.Schema(
    {"line": pl.Int64(), "contract": pl.UInt64(), "check": CHECK}
    | dict.fromkeys(["ours", "difference", "tolerance"], pl.Float64())
)


def find_groups(
    differences: Iterable[pl.DataFrame],
    records: Records,
    catalogue: Catalogue,
    options: Options,
    *,
    unprovable: pl.Series | None = None,
) -> Groups:
    """The groups of the policies that fail a check, whose rows are read again from `records`.

    `differences` has a row for each failed check, with its `line`, `contract_id`, `check`, `ours`,
    `difference` and `tolerance`. A contract's total and a missing policy have no line.
    `unprovable` holds the ids of the policies with a check that needs their events.
    """
    if is_large := records.row_count > ROWS_AT_ONCE:
        give_back_freed_memory()
    needed = (
        each.with_columns(CONTRACT_KEY).select(*_NEEDED).cast(_NEEDED) for each in differences
    )
    failed = pl.concat([pl.DataFrame(schema=_NEEDED), *needed])
    missing = failed.filter(_CHECK == "missing")["difference"]
    found = []
    if len(missing):
        found.append(
            CauseGroup(0, _MISSING.words, len(missing), float(missing.sum()), proved=False)
        )
        failed = failed.filter(_CHECK != "missing")
    if failed.is_empty():
        return Groups([each._replace(number=1) for each in found], of_missing=1)

    def read(frame: pl.DataFrame) -> pl.DataFrame:
        policies = read_policies(frame, catalogue, options.as_of)
        return with_facts(policies, {each.key: each.of for each in INTERESTS})

    suspects = Suspects(failed, records, read)
    del failed
    inquiry = _inquired(Trials(suspects, catalogue, options), unprovable)
    if is_large:
        give_back_freed_memory()
    causes = [*inquiry.causes, _NOTHING_FOUND]
    cause_of = np.where(inquiry.cause_of == UNEXPLAINED, len(causes) - 1, inquiry.cause_of)
    groups = dict(enumerate(found, len(causes))) | dict(
        _described(causes, cause_of, suspects, records)
    )
    order = sorted(
        groups, key=lambda at: (at == len(causes) - 1, -groups[at].policies, -abs(groups[at].total))
    )
    number = np.zeros(len(causes) + 1, dtype=np.int64)
    number[order] = np.arange(1, len(order) + 1)
    # The total of a contract whose rows are in several groups goes to the last, which claims least.
    in_contracts = suspects.contracts.select(
        "contract", group=number[cause_of[suspects.case_on(suspects.contracts.select(LINE))]]
    )
    return Groups(
        [groups[at]._replace(number=int(number[at])) for at in order],
        _proofs(inquiry, suspects),
        pl.DataFrame({"line": suspects.lines, "group": number[cause_of]}),
        in_contracts.group_by("contract").max(),
        int(number[-1]),
    )


def _inquired(trials: Trials, unprovable: pl.Series | None) -> Inquiry:
    suspects = trials.suspects
    provable = np.ones(len(suspects), dtype=bool)
    if unprovable is not None and len(unprovable):
        for rows in suspects.pieces():
            has_events = pl.col("policy_id").is_in(unprovable.implode()).any().over("unit")
            provable[suspects.case_on(rows.filter(has_events, "is a case").select(LINE))] = False
    if payments := suspects.failures.get("payment"):
        provable[payments.case] = False
    inquiry = Inquiry(trials, provable)
    # These need no search, and no other way of valuing could mend them.
    if accounts := suspects.failures.get("account"):
        missed = "the account misses the reserve on an anniversary"
        unheld = "the receiving system cannot hold them, or their own entries miss the reserve"
        inquiry.give(Explanation(unheld if trials.options.system else missed), accounts.case)
    ended = np.flatnonzero(~suspects.in_force)
    inquiry.give(Explanation("they have ended, but the old system still holds a reserve"), ended)
    for each in suspects.failures.values():
        gone = each.case[np.isnan(each.difference)]
        inquiry.give(Explanation("an old figure that differed at the last run is now empty"), gone)
    inquiry.search()
    return inquiry


def _described(
    causes: list[Explanation], cause_of: Ints, suspects: Suspects, records: Records
) -> Iterator[tuple[int, CauseGroup]]:
    """Each cause that has a case, by its place, as a group that has no number yet."""
    profiles, speaking = Profiles(), []
    sizes, witnesses = np.zeros((2, len(causes)), dtype=np.int64)
    for rows in suspects.pieces():
        # A row that is no case differs through its contract, and shares its first case's group.
        case = suspects.case_on(rows.select(pl.when(IS_CASE).then(LINE).otherwise("lead")))
        rows = units = rows.with_columns(group=cause_of[case])
        sizes += np.bincount(
            cause_of[case], rows.select(IN_FORCE | IS_CASE)[:, 0], len(causes)
        ).astype(int)
        if "contract_id" in rows.columns:
            # What is said of a group is said of the rows that fail, and not of their neighbours.
            rows = rows.filter(FAILS_ITSELF | (~pl.col("a row fails") & (IN_FORCE | IS_CASE)))
            units = rows.select("unit", "group").unique()
        witnesses += np.bincount(units["group"].to_numpy(), minlength=len(causes))
        profiles.add(traits_of(rows, "group"))
        speaking.append(rows.select("line", "group"))
    background = traits_of(suspects.background, "line")
    if records.ignored and witnesses.max() > 2:
        background = _with_other_columns(background, pl.concat(speaking), profiles, records)
    for place in np.flatnonzero(sizes).tolist():
        cause = causes[place]
        traits = profiles.singling_out(place, int(witnesses[place]), background.drop("line"))
        totals = {
            check: float(np.nansum(each.difference[own]))
            for check, each in suspects.failures.items()
            if (own := cause_of[each.case] == place).any()
        }
        check = "reserve" if "reserve" in totals else next(iter(totals))
        words = "; ".join(filter(None, [cause.words, traits]))
        yield place, CauseGroup(0, words, int(sizes[place]), totals[check], cause.proved, check)


def _with_other_columns(
    background: pl.DataFrame, members: pl.DataFrame, profiles: Profiles, records: Records
) -> pl.DataFrame:
    """Add the columns that nothing else reads to the profiles, and to the background."""
    drawn = []
    for cells in records.other_cells(pl.concat([background["line"], members["line"]])):
        cells = cells.drop(set(background.columns) - {"line"}, strict=False)
        profiles.add(cells.join(members, on="line").drop("line"))
        drawn.append(cells.join(background, on="line", how="semi"))
    return background.join(pl.concat(drawn), on="line")


def _proofs(inquiry: Inquiry, suspects: Suspects) -> pl.DataFrame:
    words = [each.words if each.proved else None for each in inquiry.causes]
    lone = {case: way for case, way in inquiry.hints.items() if inquiry.cause_of[case] < 0}
    told = [
        each and each.replace("they fit", "the figures fit") for each in [*words, *lone.values()]
    ]
    place = np.where(inquiry.cause_of == UNEXPLAINED, len(told), inquiry.cause_of)
    place[list(lone)] = len(words) + np.arange(len(lone))
    proved = np.array([*map(bool, told), False])[place]
    proofs = pl.Series(told, dtype=pl.String).gather(place[proved])
    return pl.DataFrame({"line": suspects.lines[proved], "proof": proofs})
