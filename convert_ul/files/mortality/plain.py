"""Read plain and national tables: a column by age, or rates by age and calendar year."""

import re

from convert_ul.errors import InputError
from convert_ul.files.mortality import choice, headers, plain_select
from convert_ul.files.mortality.ages import Rows
from convert_ul.files.mortality.contents import (
    Contents,
    Purpose,
    TableOptions,
    choose_block,
    needless_ultimate,
)
from convert_ul.files.mortality.layout import find_tables
from convert_ul.files.mortality.table import Column, Table

_HMD_TITLE = re.compile(r"\((?:period|cohort) \d+x\d+\)|1x1\)")


def contents(
    grid: Rows, source: str, options: TableOptions, purpose: Purpose, *, workbook: bool
) -> Contents:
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
    table = choice.chosen_rows(table, options.rows or {})
    year_column = next((other for other in table.columns if headers.is_year(other.header)), None)
    if is_hmd and year_column:
        # In the cohort files these are years of birth, and in none do they reach the future.
        raise InputError(
            f"{source}: the file holds a life table for each year. "
            f"{table.how_to_choose_rows(year_column)}"
        )

    if purpose == "rates" and (select := plain_select.contents(table, source, options)):
        return select
    if options.ultimate:
        raise needless_ultimate(source)
    if options.column is None and (years := _year_columns(table)):
        return _wide(table, source, years, options, purpose)
    column = choice.chosen_column(table, options, purpose)
    holds = choice.holds(table, column, options, purpose)
    if year_column:
        by_year = table.numbers(_long(table, column, year_column), column, counts=holds == "l")
        return Contents(source, holds, by_year=by_year)
    return Contents(source, holds, table.numbers(table.by_age(column), column, counts=holds == "l"))


def _describe(table: Table) -> str:
    place = f"from line {min(table.rows, default=0)}"
    return f"{table.titles[-1]}, {place}" if table.titles else place


def _year_columns(table: Table) -> dict[int, Column]:
    """The columns by calendar year, if that is what all are, and the years follow one another."""
    columns = choice.first_columns(table)
    years = {headers.calendar_year(column.header) or 0: column for column in columns}
    if len(columns) > 1 and len(years) == len(columns) == max(years) - min(years) + 1:
        return years
    return {}


def _wide(
    table: Table, source: str, years: dict[int, Column], options: TableOptions, purpose: Purpose
) -> Contents:
    first = years[min(years)]
    if headers.mentions_birth(" ".join([*table.titles, first.name])):
        raise InputError(
            f"{source}: the columns seem to be years of birth, not calendar years. "
            "Choose one generation with `column`."
        )
    holds = choice.holds(table, first, options, purpose)
    texts = {
        (age, year): text
        for year, column in years.items()
        for age, text in table.by_age(column).items()
    }
    return Contents(source, holds, by_year=table.numbers(texts, first, counts=holds == "l"))


def _long(table: Table, column: Column, years: Column) -> dict[tuple[int, int], tuple[str, str]]:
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
