"""Check a table's numbers and turn them into yearly death rates, whatever the file holds."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain, pairwise, takewhile

import numpy as np

from convert_ul.arrays import Floats
from convert_ul.basis.tables import RateTable, YearTable
from convert_ul.errors import InputError
from convert_ul.files.mortality.contents import Holds, TableContents, TableValue

# Published scales stay under 0.09. More than this is a percentage, a factor or a death rate.
MAX_IMPROVEMENT = 0.2


def rate_table(contents: TableContents) -> RateTable:
    """The death rates of a table by age, with its select rates if it has any."""
    if contents.by_year:
        raise InputError(f"{contents.source}: the rates must be by age alone, and not by year.")
    contents = _from_first_survivors(contents)
    source, holds = contents.source, _checked(contents)
    first_age, values = _vector(contents.by_age)
    q = _until_end(_to_q(values, holds))
    known = np.flatnonzero(~np.isnan(q))
    if not known.size:
        raise InputError(f"{source}: no rate follows from {holds} without two ages in a row.")
    q = q[: known[-1] + 1]
    lives = values[: len(q) + 1] if holds == "l" else None
    open_ended = contents.open_age == first_age + len(q) - 1 and bool(q[-1] == 1)
    table = RateTable(
        source, first_age, q, lives=lives, open_ended=open_ended, doubts=contents.doubts
    )
    return with_select(table, contents, contents) if contents.select else table


def with_select(table: RateTable, select: TableContents, ultimate: TableContents) -> RateTable:
    """The table that was made from `ultimate`, with the select rates that lead into it."""
    holds = _checked_values(select)
    if holds == "l" and ultimate.holds != "l":
        raise InputError(
            f"{select.source} holds select survivors, whose last rates need the ultimate "
            f"survivors, and {ultimate.source} does not hold those."
        )
    first_age, q = _select_rates(replace(select, by_age=ultimate.by_age), holds)
    return replace(
        table,
        source=" with ".join(dict.fromkeys([select.source, ultimate.source])),
        select=q,
        first_select_age=first_age,
        doubts=tuple(dict.fromkeys([*select.doubts, *ultimate.doubts])),
    )


def year_table(contents: TableContents) -> YearTable:
    """The death rates of a table by age and year."""
    contents = _from_first_survivors(contents)
    holds, by_birth = _checked(contents), contents.years == "birth"
    first_age, first_year, values = _matrix(contents.by_year)
    q = _to_q(values, holds)
    if np.isnan(q).all():
        raise InputError(
            f"{contents.source}: no rate follows from {holds} without two ages in a row."
        )
    if by_birth:
        q = np.apply_along_axis(_until_end, 0, q)
        q = q[: np.flatnonzero(~np.isnan(q).all(axis=1))[-1] + 1]
    # Lower rates after a year's q = 1 are padding, which a cohort from another year could reach.
    q[np.logical_or.accumulate(q == 1, axis=0) & (q < 1)] = np.nan
    open_ended = contents.open_age == first_age + len(q) - 1 and bool((q[-1] == 1).any())
    return YearTable(
        contents.source, first_age, first_year, q, by_birth, open_ended, contents.doubts
    )


def scale(contents: TableContents) -> YearTable:
    _check_ages(contents)
    _refuse(
        contents,
        lambda value: abs(value) > MAX_IMPROVEMENT,
        "is too large for a yearly improvement. Write 1.5% as 0.015, or with its sign, "
        "or give the scale as `per: 100`",
    )
    if contents.by_year:
        return YearTable(contents.source, *_matrix(contents.by_year))
    first_age, values = _vector(contents.by_age)
    return YearTable(contents.source, first_age, None, values[:, np.newaxis])


def _from_first_survivors(contents: TableContents) -> TableContents:
    """The contents less the zeros with which a column of survivors is padded before it starts."""
    if contents.holds != "l":
        return contents
    padding = {
        id(cell) for run in _runs(contents) for cell in takewhile(lambda cell: not cell.value, run)
    }
    return replace(
        contents,
        by_age={age: cell for age, cell in contents.by_age.items() if id(cell) not in padding},
        by_year={key: cell for key, cell in contents.by_year.items() if id(cell) not in padding},
    )


def _checked(contents: TableContents) -> Holds:
    """What the table holds, once its ages and its values are found to be sound."""
    _check_ages(contents)
    return _checked_values(contents)


def _checked_values(contents: TableContents) -> Holds:
    holds = contents.holds or "q"
    _refuse(contents, lambda value: value < 0, f"is negative, which {holds} cannot be")
    _refuse(contents, lambda value: value > 1e15, "is too large")
    if holds == "q":
        _refuse(
            contents,
            lambda value: value > 1,
            "is above 1, so it is not q. For survivors or the force, set `holds` to l or mu; "
            "for rates per 1000 or in percent, give the scale, as in `per: 1000`",
        )
    for run in _runs(contents):
        if holds == "l":
            _check_falling(contents.source, run)
        elif contents.holds is None and run[0].value > 0.5:
            raise InputError(
                f"{contents.source}, {run[0].place}: the table starts at {run[0].value:.12g}, "
                "like survivors or factors. Set `holds` to q, l or mu to say what it is, or give "
                "its scale, as in `per: 1000`."
            )
    return holds


def _check_ages(contents: TableContents) -> None:
    ages = sorted({*contents.by_age, *(age for age, _ in contents.by_year)})
    if not ages:
        raise InputError(f"{contents.source}: there are no values.")
    leaps = [(age, after) for age, after in pairwise(ages) if after - age > 1]
    if 2 * len(leaps) >= len(ages):
        raise InputError(
            f"{contents.source}: the ages go in steps, as from {leaps[0][0]} to {leaps[0][1]}. "
            "An abridged table gives no yearly rates; use one with a row for every age."
        )


def _refuse(contents: TableContents, is_wrong: Callable[[float], bool], cause: str) -> None:
    cells = chain(contents.by_age.values(), contents.select.values(), contents.by_year.values())
    for value, place in cells:
        if is_wrong(value):
            raise InputError(f"{contents.source}, {place}: {value:.12g} {cause}.")


def _runs(contents: TableContents) -> list[list[TableValue]]:
    """The table's cells in order of age, with a run for each year if it has years."""
    runs: dict[int | None, list[TableValue]] = {}
    for _, cell in sorted(contents.by_age.items()):
        runs.setdefault(None, []).append(cell)
    for (_, year), cell in sorted(contents.by_year.items()):
        runs.setdefault(year, []).append(cell)
    return list(runs.values())


def _check_falling(source: str, lives: list[TableValue]) -> None:
    for before, after in pairwise(lives):
        if after.value > before.value:
            raise InputError(
                f"{source}, {after.place}: l rises from {before.value:.12g} to "
                f"{after.value:.12g}. Correct it, or set `holds` if these are not survivors."
            )


def _select_rates(contents: TableContents, holds: Holds) -> tuple[int, Floats]:
    if holds == "mu":
        raise InputError(
            f"{contents.source}: select rates must be given as q or l, not as the force. "
            "Set `select` to false to use the ultimate part."
        )
    cells = dict(contents.select)
    period = max(years for _, years in cells) + 1
    issue_ages = {age for age, _ in cells}
    if holds == "l":
        for age in sorted(issue_ages):
            if ultimate := contents.by_age.get(age + period):
                cells[age, period] = ultimate
            row = [cells[age, years] for years in range(period + 1) if (age, years) in cells]
            _check_falling(contents.source, row)
    values = np.full((max(issue_ages) - min(issue_ages) + 1, period + 1), np.nan)
    for (age, years), cell in cells.items():
        values[age - min(issue_ages), years] = cell.value
    return min(issue_ages), np.array([_until_end(_to_q(row, holds)[:period]) for row in values])


def _to_q(values: Floats, holds: Holds) -> Floats:
    """The rates q along the first axis. Those from l or the force are one age shorter."""
    if holds == "q":
        return values
    start, end = values[:-1], values[1:]
    with np.errstate(all="ignore"):
        if holds == "l":
            return (start - end) / start
        # The force grows about exponentially, and the mean of such a curve is the logarithmic one.
        curved = (start > 0) & (end > 0) & (start != end)
        mean = np.where(curved, (end - start) / np.log1p((end - start) / start), (start + end) / 2)
    return -np.expm1(-mean)


def _until_end(q: Floats) -> Floats:
    """The rates, blank after the table's end: a 1, or a high rate with only zeros after it."""
    q = q.copy()
    if (certain := np.flatnonzero(q == 1)).size:
        q[certain[0] + 1 :] = np.nan
    elif (positive := np.flatnonzero(q > 0)).size and q[positive[-1]] >= 0.5:
        q[positive[-1] + 1 :] = np.nan
    return q


def _vector(cells: dict[int, TableValue]) -> tuple[int, Floats]:
    first_age, _, values = _matrix({(age, 0): cell for age, cell in cells.items()})
    return first_age, values[:, 0]


def _matrix(cells: dict[tuple[int, int], TableValue]) -> tuple[int, int, Floats]:
    keys = np.array(list(cells))
    first = keys.min(axis=0)
    values = np.full(keys.max(axis=0) - first + 1, np.nan)
    values[tuple((keys - first).T)] = [cell.value for cell in cells.values()]
    return int(first[0]), int(first[1]), values
