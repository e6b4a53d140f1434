"""Read plain and national tables: a column by age, or rates by age and year."""

import re
from dataclasses import replace

from convert_ul.errors import InputError
from convert_ul.files.mortality import choice, headers, plain_select
from convert_ul.files.mortality.ages import Grid
from convert_ul.files.mortality.contents import (
    Purpose,
    TableContents,
    TableOptions,
    choose_block,
    needless_ultimate,
)
from convert_ul.files.mortality.layout import find_tables
from convert_ul.files.mortality.table import PlainColumn, PlainTable

_HMD_TITLE = re.compile(r"\((?:period|cohort) \d+x\d+\)|1x1\)")


def contents(
    grid: Grid, source: str, options: TableOptions, purpose: Purpose, *, workbook: bool
) -> TableContents:
    # The database's own files are aligned by spaces, which leaves their title in one cell.
    title = grid[0][0] if grid and len(grid[0]) == 1 else ""
    is_hmd = bool(_HMD_TITLE.search(title))
    if is_hmd and "life table" not in title.lower() and options.holds is None:
        raise InputError(
            f"{source}: this file of the Human Mortality Database is not a life table. "
            "`fit` makes a table from its deaths and exposures."
        )
    tables = find_tables(
        grid, source, options.age_column, workbook=workbook, open_below=purpose == "scale"
    )
    table = tables[choose_block(source, options.block, [_describe(table) for table in tables])]
    if len(tables) > 1:
        source = f"{source}, block {options.block}"
    whole, table = table, choice.chosen_rows(table, options.rows or {})
    year_column = next((other for other in table.columns if headers.is_year(other.header)), None)
    if is_hmd and year_column and not options.years:
        # In the cohort files these are years of birth, and in none do they reach the future.
        raise InputError(
            f"{source}: the file holds a life table for each year. "
            f"{table.how_to_choose_rows(year_column)}"
        )
    found = _figures(table, source, year_column, options, purpose)
    doubts = [*found.doubts]
    if purpose == "rates" and not options.holds and found.holds in (None, "q"):
        doubts += choice.doubts_of_rows(whole, table)
    return replace(found, open_age=table.open_age(), doubts=tuple(doubts))


def _figures(
    table: PlainTable,
    source: str,
    year_column: PlainColumn | None,
    options: TableOptions,
    purpose: Purpose,
) -> TableContents:
    """The table's figures, in whichever layout it has: select, by year, or by age alone."""
    if purpose == "rates" and (select := plain_select.contents(table, source, options)):
        return select
    if options.ultimate:
        raise needless_ultimate(source)
    if options.column is None and (years := _year_columns(table)):
        return _wide(table, source, years, options, purpose)
    births = _birth_column(table) if purpose == "rates" else None
    if births and (not year_column or options.years == "birth"):
        year_column, options = births, replace(options, years=options.years or "birth")
        table = replace(table, columns=[other for other in table.columns if other != births])
    column = choice.chosen_column(table, options, purpose)
    holds = choice.holds(table, column, options, purpose)
    doubts = [] if options.holds or holds == "mu" else [*choice.doubts_of_column(table, column)]
    if not year_column:
        by_age = table.numbers(table.by_age(column), column, options, holds)
        return TableContents(source, holds, by_age, doubts=tuple(doubts))
    by_year = table.numbers(_long(table, column, year_column), column, options, holds)
    said = " ".join(table.titles)
    # A column that is headed `year` says enough, unless a title says otherwise.
    is_clear = options.years or headers.mentions_calendar(year_column.name)
    if not is_clear and headers.mentions_birth(said):
        doubts.append(_unsaid_years(source, said))
    return TableContents(
        source, holds, by_year=by_year, years=options.years or "calendar", doubts=tuple(doubts)
    )


def _birth_column(table: PlainTable) -> PlainColumn | None:
    """The column that is headed as years of birth, if an age has a row for each of several."""
    for column in table.columns:
        if not column.is_age and headers.mentions_birth(column.header):
            ages = [*filter(None, table.texts(table.age_column(column)))]
            if len(set(ages)) < len(ages) and all(map(headers.calendar_year, table.labels(column))):
                return column
    return None


def _unsaid_years(source: str, said: str) -> str:
    doubt = (
        "though the file speaks of birth or of generations"
        if headers.mentions_birth(said)
        else "though the file does not say that they are"
    )
    return (
        f"{source}: its years are read as calendar years, {doubt}. "
        "Say which they are, with `years: calendar` or `years: birth`."
    )


def _describe(table: PlainTable) -> str:
    place = f"from line {min(table.rows, default=0)}"
    return f"{table.titles[-1]}, {place}" if table.titles else place


def _year_columns(table: PlainTable) -> dict[int, PlainColumn]:
    """The columns by year, if that is what all are, and the years follow one another."""
    columns = choice.first_columns(table)
    years = {headers.calendar_year(column.header) or 0: column for column in columns}
    if len(columns) > 1 and len(years) == len(columns) == max(years) - min(years) + 1:
        return years
    return {}


def _wide(
    table: PlainTable,
    source: str,
    years: dict[int, PlainColumn],
    options: TableOptions,
    purpose: Purpose,
) -> TableContents:
    first = years[min(years)]
    said = " ".join([*table.titles, table.age_column(first).name, first.name])
    if not options.years and headers.mentions_generations(" ".join([*table.titles, first.name])):
        which = "Say which they are, with `years: birth` or `years: calendar`, or choose"
        raise InputError(
            f"{source}: the columns seem to be years of birth, not calendar years. "
            f"{which if purpose == 'rates' else 'Choose'} one generation with `column`."
        )
    is_clear = options.years or (
        headers.mentions_calendar(said) and not headers.mentions_birth(said)
    )
    holds = choice.holds(table, first, options, purpose)
    texts = {
        (age, year): text
        for year, column in years.items()
        for age, text in table.by_age(column).items()
    }
    return TableContents(
        source,
        holds,
        by_year=table.numbers(texts, first, options, holds),
        years=options.years or "calendar",
        doubts=() if is_clear else (_unsaid_years(source, said),),
    )


def _long(
    table: PlainTable, column: PlainColumn, years: PlainColumn
) -> dict[tuple[int, int], tuple[str, str]]:
    texts: dict[tuple[int, int], tuple[str, str]] = {}
    for line, age, row in table.aged_rows(column, table.age_column(column)):
        year = headers.calendar_year(row[years.index])
        if year is None:
            raise InputError(
                f"{table.source}, line {line}: '{row[years.index]}' is not a calendar year. "
                f"{table.how_to_choose_rows(years)}"
            )
        table.add(texts, (age, year), f"age {age} in {year}", line, row, column)
    return texts
