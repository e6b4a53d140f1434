"""The files that a conversion was made from, with their hashes."""

from typing import NamedTuple

from convert_ul.files.products.catalogue import bundled_folder
from convert_ul.files.text import sha256
from convert_ul.portfolio.pipeline import Portfolio


class InputFile(NamedTuple):
    kind: str
    file: str
    bundled: bool
    sha256: str | None
    """None for what was not read from a file that can be read again."""


class Provenance:
    """A run's inputs. Make it first, so that a file edited meanwhile is hashed as it was read."""

    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio = portfolio
        system = portfolio.options.system
        self._settings = [("config", portfolio.config)] if portfolio.config else []
        for index, file in enumerate(system.files if system else []):
            self._settings.append(("table" if index else "system", file))
        files = [*portfolio.catalogue.files, *(file for _, file in self._settings)]
        self._known = {file: sha256(file) for file in files if file.is_file()}

    def inputs(self) -> list[InputFile]:
        """Each input that the policies made use of."""
        records, changes = self._portfolio.records, self._portfolio.changes
        found = [InputFile("policies", records.name, False, records.sha256())]
        if changes:
            found.append(InputFile("changes", changes.name, False, changes.sha256))
        if mapping := self._portfolio.delivery.mapping:
            found.append(InputFile("mapping", mapping.path.as_posix(), False, mapping.sha256))
        for _, tariff in sorted(self._portfolio.tariffs.items()):
            bundled = tariff.origin == "bundled"
            for index, file in enumerate(tariff.files):
                # Where the package is installed is no part of the conversion.
                name = (file.relative_to(bundled_folder()) if bundled else file).as_posix()
                digest = self._known.get(file) or (sha256(file) if file.is_file() else None)
                found.append(InputFile("table" if index else "product", name, bundled, digest))
        for kind, file in self._settings:
            found.append(InputFile(kind, file.as_posix(), False, self._known.get(file)))
        criteria = self._portfolio.review.criteria
        if acceptances := criteria.acceptances:
            found.append(InputFile("accepted", acceptances.name, False, acceptances.sha256))
        for name, digest in criteria.previous.files if criteria.previous else []:
            found.append(InputFile("previous", name, False, digest))
        return list(dict.fromkeys(found))
