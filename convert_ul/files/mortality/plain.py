"""Read plain and national tables: a column by age, or rates by age and calendar year."""

from convert_ul.errors import InputError
from convert_ul.files.mortality import choice, headers, plain_select
from convert_ul.files.mortality.contents import Contents, Purpose, TableOptions, choose_block
from convert_ul.files.mortality.layout import Column, Rows, Table, find_tables


def contents(
    grid: Rows, source: str, options: TableOptions, purpose: Purpose, *, workbook: bool
) -> Contents:
    tables = find_tables(grid, source, workbook=workbook)
    table = tables[choose_block(source, options.block, [_describe(table) for table in tables])]
    if len(tables) > 1:
        source = f"{source}, block {options.block}"

    if purpose == "rates" and (select := plain_select.contents(table, source, options)):
        return select
    if options.column is None and (years := _year_columns(table)):
        return _wide(table, source, years, options, purpose)
    if options.column is None:
        column = choice.evident_column(table, options, purpose)
    else:
        column = choice.named_column(table, options.column)
    holds = choice.holds(table, column, options, purpose)
    year_column = next((other for other in table.columns if headers.is_year(other.header)), None)
    if year_column:
        by_year = table.numbers(_long(table, column, year_column), column, counts=holds == "l")
        return Contents(source, holds, by_year=by_year)
    return Contents(source, holds, table.numbers(table.by_age(column), column, counts=holds == "l"))


def _describe(table: Table) -> str:
    place = f"from line {min(table.rows, default=0)}"
    return f"{table.titles[-1]}, {place}" if table.titles else place


def _year_columns(table: Table) -> dict[int, Column]:
    """The columns by calendar year, if that is what all are, and the years follow one another."""
    columns = choice.value_columns(table)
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
                f"{table.source}, line {line}: '{row[years.index]}' is not a calendar year."
            )
        table.add(texts, (age, year), f"age {age} in {year}", line, row, column)
    return texts
