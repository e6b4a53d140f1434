"""The tables that a product file names."""

from pathlib import Path

from convert_ul.basis.tables import RateTable, YearTable
from convert_ul.errors import InputError
from convert_ul.formula.lookup import Lookup
from convert_ul.product.mortality_definition import Improvement, RatesDefinition


class TableFiles:
    """Reads the tables that a definition names, and remembers which files those were."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.read: list[Path] = []
        self._lookups: dict[tuple[Path, int], Lookup] = {}

    def rates(self, definition: RatesDefinition) -> RateTable | YearTable:
        from convert_ul.files.mortality import TableOptions, read_rates

        return read_rates(self._path(definition.table), TableOptions(**definition.file_keys()))

    def scale(self, definition: Improvement) -> YearTable:
        from convert_ul.files.mortality import TableOptions, read_scale

        return read_scale(self._path(definition.table), TableOptions(**definition.file_keys()))

    def lookup(self, written: str, key_count: int) -> Lookup:
        from convert_ul.files.products.lookup_file import read_lookup

        path = self._path(written)
        if (path, key_count) not in self._lookups:
            try:
                is_beside = path.resolve().is_relative_to(self.folder.resolve())
                is_special = path.exists() and not path.is_file()
            except (OSError, RuntimeError, ValueError):
                raise InputError(f"{written[:80]!r} is not a file's name.") from None
            if not is_beside or is_special:
                raise InputError(f"'{written}' is not a file in or below the product's folder.")
            self._lookups[path, key_count] = read_lookup(path, written, key_count)
        return self._lookups[path, key_count]

    def _path(self, written: str | None) -> Path:
        self.read.append(self.folder / (written or "").replace("\\", "/"))
        return self.read[-1]
