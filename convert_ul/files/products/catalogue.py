"""Where products are found, and which one a name means."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from convert_ul.errors import InputError, suggestion
from convert_ul.files.products.product_file import read_product
from convert_ul.product.product import Product

_SUFFIXES = (".yaml", ".yml")
_DEFAULT_FOLDER = Path("configs")


def bundled_folder() -> Path:
    """The wheel carries a copy of the repository's `configs`; a checkout has the folder itself."""
    package = Path(__file__).parents[2]
    return package / "bundled" if (package / "bundled").is_dir() else package.parent / "configs"


def key_of(name: str) -> str:
    """Names match in any case, and with spaces, hyphens or underscores between words."""
    return re.sub(r"[\s_-]+", "-", name.strip().casefold())


class Catalogue:
    """The products at `paths`; with none, those in ./configs and then the bundled ones."""

    def __init__(
        self, paths: Sequence[Path] = (), *, strict: bool = True, defaults: bool = True
    ) -> None:
        self.problems: list[str] = []
        self._products: dict[str, Product] = {}
        self._bundled: dict[str, Path] = {}
        self._broken: dict[str, Path] = {}
        if not paths and defaults:
            self._bundled = {key_of(file.stem): file for file in _files_in(bundled_folder())}
            paths = _files_in(_DEFAULT_FOLDER) if _DEFAULT_FOLDER.is_dir() else []
        for file in {file.resolve(): file for file in self._expanded(paths)}.values():
            self._add(file)
        if strict and self.problems:
            raise InputError(*self.problems)

    @classmethod
    def holding(cls, product: Product) -> "Catalogue":
        catalogue = cls(defaults=False)
        catalogue._products[key_of(product.name)] = product
        return catalogue

    @property
    def products(self) -> list[Product]:
        """All that are read so far. A bundled product is read when it is first asked for."""
        return list(self._products.values())

    @property
    def files(self) -> list[Path]:
        read = [file for product in self.products for file in product.files]
        return list(dict.fromkeys([*read, *self._bundled.values()]))

    def find(self, name: str) -> Product | None:
        key = key_of(name)
        if key not in self._products and key in self._bundled:
            self._products[key] = read_product(self._bundled[key], origin="bundled")
        return self._products.get(key)

    def unknown(self, name: str) -> str:
        if broken := self._broken.get(key_of(name)):
            return f"product '{name}' cannot be used until {broken} is mended"
        names = sorted({*(product.name for product in self.products), *self._bundled})
        return f"product '{name}' is unknown. {suggestion(name, names) if names else ''}".strip()

    def _expanded(self, paths: Iterable[Path]) -> Iterable[Path]:
        for path in paths:
            files = _files_in(path) if path.is_dir() else [path]
            if not files:
                self.problems.append(f"{path}: the folder holds no .yaml file.")
            yield from files

    def _add(self, file: Path) -> None:
        try:
            product = read_product(file)
        except InputError as error:
            self.problems += error.problems
            # A broken file must not let a bundled product of its name stand in for it.
            self._bundled.pop(key_of(file.stem), None)
            self._broken[key_of(file.stem)] = file
            return
        earlier = self._products.setdefault(key_of(product.name), product)
        if earlier is not product:
            self.problems.append(
                f"{file}: the name '{product.name}' is already taken by {earlier.origin}."
            )


def is_product_path(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in _SUFFIXES


def find_product(name_or_file: str, paths: Sequence[Path] = ()) -> Product:
    if name_or_file.lower().endswith(_SUFFIXES):
        return read_product(Path(name_or_file))
    catalogue = Catalogue(paths)
    if product := catalogue.find(name_or_file):
        return product
    raise InputError(catalogue.unknown(name_or_file))


def _files_in(folder: Path) -> list[Path]:
    try:
        files = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}.") from None
    return [file for file in files if file.suffix.lower() in _SUFFIXES and file.name[0] != "."]
