"""Read one product file, with the tables that it names."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from pydantic import ValidationError

from convert_ul.account.charges import CHARGES
from convert_ul.account.models import MODELS
from convert_ul.basis.mortality import Mortality
from convert_ul.errors import InputError, suggestion
from convert_ul.files.products.table_files import TableFiles
from convert_ul.files.products.yaml_document import Document, read_yaml
from convert_ul.files.products.yaml_errors import empty_values, explained, located
from convert_ul.formula.formulas import Formulas
from convert_ul.formula.lookup import Lookup
from convert_ul.formula.syntax import dotted
from convert_ul.product.choices import EVERY_BRANCH, BranchTable, Choices, Picks, resolved
from convert_ul.product.consistency import Conflict, conflicts
from convert_ul.product.definition import Definition
from convert_ul.product.formula_checks import formula_conflicts
from convert_ul.product.money import charges_in_per_cent
from convert_ul.product.mortality_definition import MortalityDefinition
from convert_ul.product.names import VOCABULARY, WITH_DISABILITY
from convert_ul.product.product import MOVES, Product, build_by_sex, mortality_definitions
from convert_ul.product.tariff import Tariff, is_reached
from convert_ul.product.values import Place

MOST_BRANCHES = 1_000
CONVERSION_NAMES: dict[str, Collection[str]] = {"model": MODELS, "charge": CHARGES}


def read_tariff(path: Path, origin: str | None = None) -> Tariff:
    """Return the tariff of a file, or raise an error that lists every problem of the file."""
    document = read_yaml(path)
    choices = Choices(document.data)
    if sum(len(choice.branches) for choice in choices.all) > MOST_BRANCHES:
        raise InputError(
            f"{path}: `by` passes the limit of {MOST_BRANCHES:,} branches. "
            'Put the figures in a file, and read them with table("file", key).'
        )
    _refuse(path, document, choices.conflicts)
    try:
        return Tariff(choices, _Builder(path, origin or str(path), document, choices))
    except InputError as error:
        # A number that was misread may be why a value is refused.
        doubts = (f"{path}: {doubt}" for doubt in document.doubts)
        raise InputError(*error.problems, *doubts) from None


class _Builder:
    """The maker of a product for each combination of branches. It builds each mortality once."""

    def __init__(self, path: Path, origin: str, document: Document, choices: Choices) -> None:
        self.path = path
        self.origin = origin
        self.document = document
        self.choices = choices
        self.tables = TableFiles(path.parent)
        self._doubts = [*document.doubts, *choices.doubts]
        self._bases: dict[tuple[str, bool], tuple[dict[str | None, Mortality], list[Path]]] = {}

    def located(self, picks: Picks | None, place: Place, complaint: str) -> str:
        document = self.document if picks is None else self._picked(picks)
        return located(self.path, document, place, complaint)

    def product(self, picks: Picks) -> Product:
        document = self._picked(picks)
        definition = _validated(self.path, document)
        found = [*conflicts(definition), *_unknown_names(definition)]
        self.tables.read, bases = [], {}
        for place, mortality in mortality_definitions(definition).items():
            try:
                bases[place] = self._built(mortality, of_a_move=place in MOVES)
            except InputError as error:
                found += [(place, f"cannot be used: {problem}") for problem in error.problems]
        left_open = {each.table_name: each for each in picks if picks[each] == EVERY_BRANCH}

        def table(written: str, key_count: int, /, **options: str) -> Lookup:
            if choice := left_open.get(written):
                return BranchTable(choice, self.choices.kinds[choice.name])
            return self.tables.lookup(written, key_count, **options)

        vocabulary = WITH_DISABILITY if definition.disability else VOCABULARY
        product = Product(
            definition.name or self.path.stem,
            self.origin,
            definition,
            bases,
            formulas=Formulas(definition.formulas, vocabulary, table, self._doubts),
            picked=tuple(
                (dotted(choice.path), choice.name, choice.labels[picks[choice]])
                for choice in self.choices.all
                if is_reached(choice, picks) and picks[choice] != EVERY_BRANCH
            ),
            charges_in_per_cent=tuple(charges_in_per_cent(definition, document.data)),
        )
        _refuse(self.path, document, [*found, *formula_conflicts(product)])
        _refuse(self.path, document, product.conflicts())
        return replace(product, files=tuple(dict.fromkeys([self.path, *self.tables.read])))

    def _picked(self, picks: Picks) -> Document:
        sources: dict[Place, Place] = {}
        return Document(resolved(self.choices.data, picks, sources), self.document.lines, sources)

    def _built(
        self, mortality: MortalityDefinition, of_a_move: bool
    ) -> dict[str | None, Mortality]:
        if (key := (mortality.model_dump_json(exclude_unset=True), of_a_move)) not in self._bases:
            tables = TableFiles(self.path.parent)
            self._bases[key] = build_by_sex(mortality, tables, of_a_move=of_a_move), tables.read
        by_sex, files = self._bases[key]
        self.tables.read += files
        return by_sex


def _refuse(path: Path, document: Document, found: Iterable[Conflict]) -> None:
    if problems := dict.fromkeys(located(path, document, *conflict) for conflict in found):
        raise InputError(*problems)


def _unknown_names(definition: Definition) -> Iterator[Conflict]:
    for key, names in CONVERSION_NAMES.items():
        if (name := getattr(definition.conversion, key)) is not None and name not in names:
            yield ("conversion", key), f"'{name[:80]}' is unknown. {suggestion(name, names)}"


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
