"""The earlier names of what `valued.py` holds."""

from convert_ul.valuation.valued import Valuation, valuation_of, years_needed

__all__ = ["Contract", "contract_for", "years_needed"]

Contract = Valuation
contract_for = valuation_of
