"""Read one product file, with the tables that it names."""

from pathlib import Path

from pydantic import ValidationError

from convert_ul.basis.tables import RateTable, YearTable
from convert_ul.errors import InputError
from convert_ul.files.products.yaml_document import Document, read_yaml
from convert_ul.files.products.yaml_errors import empty_values, explained, located
from convert_ul.product.consistency import conflicts
from convert_ul.product.definition import Definition
from convert_ul.product.mortality_definition import Improvement, RatesDefinition
from convert_ul.product.product import Product, build_by_sex, mortality_definitions


class TableFiles:
    """Reads the tables that a definition names, and remembers which files those were."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.read: list[Path] = []

    def rates(self, definition: RatesDefinition) -> RateTable | YearTable:
        from convert_ul.files.mortality import TableOptions, read_rates

        keys = {"column", "sheet", "block", "holds", "select", "select_by"}
        options = TableOptions(**definition.model_dump(include=keys))
        return read_rates(self._path(definition.table), options)

    def scale(self, definition: Improvement) -> YearTable:
        from convert_ul.files.mortality import TableOptions, read_scale

        options = TableOptions(**definition.model_dump(include={"column", "sheet", "block"}))
        return read_scale(self._path(definition.table), options)

    def _path(self, written: str | None) -> Path:
        self.read.append(self.folder / (written or "").replace("\\", "/"))
        return self.read[-1]


def read_product(path: Path, origin: str | None = None) -> Product:
    """The product, or an error that lists every problem of the file."""
    document = read_yaml(path)
    definition = _validated(path, document)
    problems = [located(path, document, *conflict) for conflict in conflicts(definition)]
    tables, bases = TableFiles(path.parent), {}
    for place, mortality in mortality_definitions(definition).items():
        try:
            bases[place] = build_by_sex(mortality, tables)
        except InputError as error:
            problems += [
                located(path, document, place, f"cannot be used: {problem}")
                for problem in error.problems
            ]
    if problems:
        raise InputError(*problems)
    name = definition.name or path.stem
    product = Product(name, origin or str(path), definition, bases, (path, *tables.read))
    if problems := [located(path, document, *conflict) for conflict in product.conflicts()]:
        raise InputError(*problems)
    return product


def _validated(path: Path, document: Document) -> Definition:
    data = document.data
    if isinstance(data, dict) and data.get("description", "") is None:
        del data["description"]
    empty = list(empty_values(data))
    problems = [
        located(path, document, keys, "is empty. Give it a value, or {} for a section's defaults")
        for keys in empty
    ]
    try:
        definition = Definition.model_validate(data)
    except ValidationError as error:
        others = [
            text for text in explained(path, document, Definition, error) if "'None'" not in text
        ]
        raise InputError(*problems, *others) from None
    if problems:
        raise InputError(*problems)
    return definition
