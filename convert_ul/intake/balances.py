"""What policies hold beside their contract: bonuses already earned, and loans."""

from typing import NamedTuple

from convert_ul.arrays import Floats
from convert_ul.intake.inputs import LARGEST_AMOUNT, Inputs
from convert_ul.intake.row_products import RowProducts
from convert_ul.product.product import Product


class Balances(NamedTuple):
    bonus_sum: Floats
    bonus_deposit: Floats
    loan: Floats


def read_balances(inputs: Inputs, products: RowProducts) -> Balances:
    """Each policy's bonuses and loan at the conversion date."""
    balances = Balances._make(
        inputs.number(name, 0, LARGEST_AMOUNT, empty=0.0) for name in Balances._fields
    )
    lacking = {
        "bonus_deposit": ("bonus.deposit_interest", _has_no_deposit_interest),
        "loan": ("loan.interest", _has_no_loan_interest),
    }
    for name, (key, has_no_rate) in lacking.items():
        if name in inputs:
            held, cause = getattr(balances, name), f"{name} {{:,.2f}} needs {key} in the product"
            inputs.need(products.each(has_no_rate) & (held > 0), cause, held)
    return balances


def _has_no_deposit_interest(product: Product) -> bool:
    return product.definition.bonus.deposit_interest is None


def _has_no_loan_interest(product: Product) -> bool:
    return product.definition.loan.interest is None
