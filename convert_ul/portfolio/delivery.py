"""How each file of a delivery is read, from the options and the mapping file that they name."""

from dataclasses import replace

from convert_ul.errors import InputError
from convert_ul.files.mapping.definition import SectionName
from convert_ul.files.mapping.mapping_file import read_mapping
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.files.reading.columns import ReadOptions
from convert_ul.files.reading.records import Records


class Delivery:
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
        """--column and --sheet speak of the policy file alone."""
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
