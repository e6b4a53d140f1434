"""Where products are found, and which one a name means."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from convert_ul.errors import InputError, suggestion
from convert_ul.files.products.product_file import read_tariff
from convert_ul.product.tariff import Tariff

_SUFFIXES = (".yaml", ".yml")
_WORTH_LISTING = 10
_DEFAULT_FOLDER = Path("configs")


def bundled_folder() -> Path:
    """Return the folder of bundled products: the wheel's copy, or a checkout's `configs`."""
    package = Path(__file__).parents[2]
    return package / "bundled" if (package / "bundled").is_dir() else package.parent / "configs"


def key_of(name: str) -> str:
    """Return a product's name in the form that ignores case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]+", "-", name.strip().casefold())


class Catalogue:
    """The products at `paths`; with none, those in ./configs and then the bundled ones."""

    def __init__(
        self, paths: Sequence[Path] = (), *, strict: bool = True, defaults: bool = True
    ) -> None:
        self.problems: list[str] = []
        self._tariffs: dict[str, Tariff] = {}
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
    def holding(cls, tariff: Tariff) -> "Catalogue":
        catalogue = cls(defaults=False)
        catalogue._tariffs[key_of(tariff.name)] = tariff
        return catalogue

    @property
    def tariffs(self) -> list[Tariff]:
        """The tariffs that are read so far. A bundled one is read when it is first asked for."""
        return list(self._tariffs.values())

    @property
    def sole(self) -> Tariff | None:
        """The product, if the user named just one."""
        alone = len(self._tariffs) == 1 and not (self._bundled or self.problems)
        return self.tariffs[0] if alone else None

    @property
    def files(self) -> list[Path]:
        read = [file for tariff in self.tariffs for file in tariff.files]
        return list(dict.fromkeys([*read, *self._bundled.values()]))

    def find(self, name: str) -> Tariff | None:
        key = key_of(name)
        if key not in self._tariffs and key in self._bundled:
            self._tariffs[key] = read_tariff(self._bundled[key], origin="bundled")
        return self._tariffs.get(key)

    def unknown(self, name: str) -> str:
        if broken := self._broken.get(key_of(name)):
            return f"product '{name}' cannot be used until {broken} is mended"
        names = sorted({*(tariff.name for tariff in self.tariffs), *self._bundled})
        nearest = suggestion(name, names) if names else ""
        if len(names) > _WORTH_LISTING and not nearest.endswith("?"):
            nearest = "Name its file or folder with --products."
        return f"product '{name}' is unknown. {nearest}".strip()

    def _expanded(self, paths: Iterable[Path]) -> Iterable[Path]:
        for path in paths:
            files = _files_in(path) if path.is_dir() else [path]
            if not files:
                self.problems.append(f"{path}: the folder holds no .yaml file.")
            yield from files

    def _add(self, file: Path) -> None:
        try:
            tariff = read_tariff(file)
        except InputError as error:
            self.problems += error.problems
            # A broken file must not let a bundled product of its name stand in for it.
            self._bundled.pop(key_of(file.stem), None)
            self._broken[key_of(file.stem)] = file
            return
        earlier = self._tariffs.setdefault(key_of(tariff.name), tariff)
        if earlier is not tariff:
            self.problems.append(
                f"{file}: the name '{tariff.name}' is already taken by {earlier.origin}."
            )


def is_product_path(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in _SUFFIXES


def find_tariff(name_or_file: str, paths: Sequence[Path] = ()) -> Tariff:
    if name_or_file.lower().endswith(_SUFFIXES):
        return read_tariff(Path(name_or_file))
    catalogue = Catalogue(paths)
    if tariff := catalogue.find(name_or_file):
        return tariff
    raise InputError(catalogue.unknown(name_or_file))


def _files_in(folder: Path) -> list[Path]:
    try:
        files = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}.") from None
    return [file for file in files if file.suffix.lower() in _SUFFIXES and file.name[0] != "."]
