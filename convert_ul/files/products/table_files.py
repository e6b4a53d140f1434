"""The tables that a product file names."""

from pathlib import Path

from convert_ul.basis.tables import RateTable, YearTable
from convert_ul.errors import InputError
from convert_ul.formula.lookup import Lookup
from convert_ul.product.mortality_definition import Improvement, RatesDefinition


class TableFiles:
    """The reader of the tables that a definition names. It remembers which files those were."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.read: list[Path] = []
        self._lookups: dict[tuple[Path, int, str | None, str | None], Lookup] = {}

    def rates(self, definition: RatesDefinition) -> RateTable | YearTable:
        from convert_ul.files.mortality import read_defined_rates

        return read_defined_rates(definition, self._path)

    def scale(self, definition: Improvement) -> YearTable:
        from convert_ul.files.mortality import TableOptions, read_scale

        return read_scale(self._path(definition.table), TableOptions(**definition.file_keys()))

    def lookup(
        self, written: str, key_count: int, *, column: str | None = None, sheet: str | None = None
    ) -> Lookup:
        from convert_ul.files.products.lookup_file import read_lookup

        path = self._path(written)
        if (key := (path, key_count, column, sheet)) not in self._lookups:
            try:
                is_beside = path.resolve().is_relative_to(self.folder.resolve())
                is_special = path.exists() and not path.is_file()
            except (OSError, RuntimeError, ValueError):
                raise InputError(f"{written[:80]!r} is not a file's name.") from None
            if not is_beside or is_special:
                raise InputError(f"'{written}' is not a file in or below the product's folder.")
            self._lookups[key] = read_lookup(path, written, key_count, column, sheet)
        return self._lookups[key]

    def _path(self, written: str | None) -> Path:
        self.read.append(self.folder / (written or "").replace("\\", "/"))
        return self.read[-1]
