"""Read mortality tables and improvement scales from the files that their publishers issue.

Each format is first reduced to `TableContents`, the numbers as printed with what the file says
about them. `rates` then checks those numbers and turns them into arrays.
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from convert_ul.basis.tables import RateTable, YearTable
from convert_ul.errors import InputError
from convert_ul.files.grid import MAX_GRID_BYTES, read_grid
from convert_ul.files.mortality import plain, rates, soa, soa_formats
from convert_ul.files.mortality.contents import Purpose, TableContents, TableOptions
from convert_ul.files.signatures import file_format
from convert_ul.files.text import decode, read_bytes
from convert_ul.product.mortality_definition import RatesDefinition, UltimateFile

__all__ = ["TableOptions", "read_defined_rates", "read_rates", "read_scale"]


def read_defined_rates(
    definition: RatesDefinition, locate: Callable[[str | None], Path]
) -> RateTable | YearTable:
    """The rates that a product's keys describe. `locate` gives the path of each file named."""
    path, options = locate(definition.table), TableOptions(**definition.file_keys())
    apart = definition.ultimate
    if not isinstance(apart, UltimateFile):
        return read_rates(path, options)
    select = _read(path, replace(options, ultimate="apart"), "rates")
    own = TableOptions(**apart.file_keys(), select=False)
    if not (apart.table or apart.sheet):
        own = replace(own, sheet=options.sheet)
    try:
        ultimate = _read(locate(apart.table or definition.table), own, "rates")
        table = rates.rate_table(ultimate)
    except InputError as error:
        raise InputError(*(f"in ultimate, {problem}" for problem in error.problems)) from None
    return table if options.select is False else rates.with_select(table, select, ultimate)


def read_rates(path: Path, options: TableOptions) -> RateTable | YearTable:
    """Yearly death rates q: by age, select or not, or by age and year."""
    contents = _read(path, options, "rates")
    if options.select and not contents.select:
        raise InputError(f"{contents.source}: `select` is true, but there are no select rates.")
    return rates.year_table(contents) if contents.by_year else rates.rate_table(contents)


def read_scale(path: Path, options: TableOptions) -> YearTable:
    """Yearly rates of improvement, or slopes of the force, by age or by age and calendar year."""
    return rates.scale(_read(path, options, "scale"))


def _read(path: Path, options: TableOptions, purpose: Purpose) -> TableContents:
    contents = _contents(path, options, purpose)
    if options.years and not (contents.by_year or options.column or options.rows):
        raise InputError(
            f"{contents.source}: `years` is given, but the table has no run of years, as columns "
            "or in a column. Leave it out."
        )
    if options.power and contents.holds == "l":
        raise InputError(
            f"{contents.source}: `per` is the scale of rates, and this table holds survivors. "
            "Leave it out."
        )
    return contents


def _contents(path: Path, options: TableOptions, purpose: Purpose) -> TableContents:
    data = read_bytes(path, limit=MAX_GRID_BYTES)
    kind = file_format(data, str(path))
    if kind == "parquet":
        raise InputError(
            f"{path}: this is a Parquet file. A table must be CSV, a workbook or XTbML."
        )
    if kind == "text" and (text := decode(data, str(path)).lstrip()).startswith("<"):
        if options.sheet is not None:
            raise InputError(f"{path}: `sheet` is '{options.sheet}', but this is not a workbook.")
        return soa.contents(soa_formats.parse_xtbml(text, str(path)), options, purpose)
    grid = read_grid(path, options.sheet)
    source = f"{path}, sheet '{options.sheet}'" if options.sheet else str(path)
    if soa_formats.is_csv_export(grid):
        return soa.contents(soa_formats.parse_csv(grid, source), options, purpose)
    return plain.contents(grid, source, options, purpose, workbook=kind != "text")
