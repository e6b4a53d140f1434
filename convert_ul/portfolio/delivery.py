"""How each file of a delivery is read, and what a policy file must have to be worth converting."""

from collections.abc import Sequence
from dataclasses import replace

from convert_ul.errors import InputError
from convert_ul.files.mapping.definition import SectionName
from convert_ul.files.mapping.mapping_file import read_mapping
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.files.reading.columns import ReadOptions
from convert_ul.files.reading.records import Records
from convert_ul.intake.facts import column_for


class Readings:
    """The way to read each file, from the options and the mapping file that they name."""

    def __init__(self, given: ReadOptions) -> None:
        self.given = given
        self.mapping = read_mapping(given.mapping) if given.mapping else None

    def reading(self, section: SectionName, given: ReadOptions) -> ReadOptions:
        if self.mapping:
            return self.mapping.reading(section, given)
        return replace(given, section=section)

    def of_policies(self, catalogue: Catalogue) -> ReadOptions:
        reading = self.reading("policies", self.given)
        if (name := self.given.constants.get("product")) is not None:
            if not catalogue.find(name):
                raise InputError(f"--product: {catalogue.unknown(name)}")
        elif catalogue.sole:
            return replace(reading, constants={**reading.constants, "product": catalogue.sole.name})
        return reading

    def of_changes(self) -> ReadOptions:
        """How the changes are read. --column and --sheet speak of the policy file alone."""
        given = self.given
        forms = ReadOptions(
            decimal=given.decimal, date_order=given.date_order, encoding=given.encoding
        )
        return self.reading("changes", forms)

    def check_product(self, records: Records) -> None:
        if "product" in self.given.constants and "product" not in records.constants:
            raise InputError(
                f"{records.name}: --product is for a file with no product column, and this has one."
            )


def check_usable(records: Records) -> None:
    if not records.row_count:
        raise InputError(f"{records.name}: there is a header, but no policy under it.")
    present = set(records.present)
    if present & {"issue_age", "issue_age2"} or {"birth_date", "issue_date"} <= present:
        return
    raise InputError(
        f"{records.name}: the age at issue is missing. It needs a column issue_age, or birth_date "
        f"with issue_date. {_age_hint(records.ignored)}"
    )


def check_formula_columns(records: Records, catalogue: Catalogue) -> None:
    """A name that is nothing else must be a column, in every tariff that the policies use."""
    at_hand = {*records.present, *records.constants}
    lacking = {
        tariff: [
            each for each in tariff.columns if column_for(each.name, each.kind).name not in at_hand
        ]
        for tariff in catalogue.tariffs
    }
    if any(lacking.values()):
        used = dict.fromkeys(map(catalogue.find, records.distinct("product")))
        missing = [each for tariff in used if tariff for each in lacking.get(tariff, [])]
        if missing:
            raise InputError(*dict.fromkeys(each.missing(records.ignored) for each in missing))


def _age_hint(ignored: Sequence[str]) -> str:
    if age := next((header for header in ignored if header.strip().lower() == "age"), None):
        return f"'{age}' might be today's age. If it is that at issue: --column issue_age={age}"
    unused = f" Unused headers: {', '.join(ignored[:40])}." if ignored else ""
    return f"Map another header with --column issue_age=HEADER.{unused}"
