"""Read mortality tables and improvement scales from the files that their publishers issue.

Each format is first reduced to `Contents`, the numbers as printed with what the file says about
them. `rates` then checks those numbers and turns them into arrays.
"""

from pathlib import Path

from convert_ul.basis.tables import RateTable, YearTable
from convert_ul.errors import InputError
from convert_ul.files.grid import MAX_GRID_BYTES, read_grid
from convert_ul.files.mortality import plain, rates, soa, soa_csv
from convert_ul.files.mortality.contents import Contents, Purpose, TableOptions
from convert_ul.files.signatures import file_format
from convert_ul.files.text import decode, read_bytes

__all__ = ["TableOptions", "read_rates", "read_scale"]


def read_rates(path: Path, options: TableOptions) -> RateTable | YearTable:
    """Yearly death rates q: by age, select or not, or by age and calendar year."""
    contents = _read(path, options, "rates")
    if options.select and not contents.select:
        raise InputError(f"{contents.source}: `select` is true, but there are no select rates.")
    return rates.year_table(contents) if contents.by_year else rates.rate_table(contents)


def read_scale(path: Path, options: TableOptions) -> YearTable:
    """Yearly rates of improvement, or slopes of the force, by age or by age and calendar year."""
    return rates.scale(_read(path, options, "scale"))


def _read(path: Path, options: TableOptions, purpose: Purpose) -> Contents:
    data = read_bytes(path, limit=MAX_GRID_BYTES)
    kind = file_format(data, str(path))
    if kind == "parquet":
        raise InputError(f"{path}: this is a Parquet file. A table must be CSV, xlsx or XTbML.")
    if kind == "text" and (text := decode(data, str(path)).lstrip()).startswith("<"):
        if options.sheet is not None:
            raise InputError(f"{path}: `sheet` is '{options.sheet}', but this is not a workbook.")
        from convert_ul.files.mortality import xtbml

        return soa.contents(xtbml.parse(text, str(path)), options, purpose)
    grid = read_grid(path, options.sheet)
    source = f"{path}, sheet '{options.sheet}'" if options.sheet else str(path)
    if soa_csv.is_export(grid):
        return soa.contents(soa_csv.parse(grid, source), options, purpose)
    return plain.contents(grid, source, options, purpose, workbook=kind == "xlsx")
