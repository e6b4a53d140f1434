"""The engine: policies valued, priced, rolled, changed and reconciled.

Other packages import these names from here, and nothing from the modules within.
"""

from convert_ul.conversion.accounts import Accounts
from convert_ul.conversion.bonuses import before_bonus
from convert_ul.conversion.choices import under_each_method
from convert_ul.conversion.course import Course, Watcher, appraise, convert, openings, rehearse
from convert_ul.conversion.customer_values import as_offered, surrender_factor, unit_payments
from convert_ul.conversion.figures import TODAY, Figure, at_issue
from convert_ul.conversion.fitting import coi_rates, mortality_keys
from convert_ul.conversion.grouping import Group, groups
from convert_ul.conversion.holding import OBSTACLES
from convert_ul.conversion.method import Method
from convert_ul.conversion.moment import Moment
from convert_ul.conversion.monthly import MONTHLY, Monthly, figures_after, first_run_off
from convert_ul.conversion.options import STANDARD, Options, parse_date
from convert_ul.conversion.reconciliation import NEGATIVE_RATE
from convert_ul.conversion.record import Measures
from convert_ul.conversion.stretch import ALL, Stretch
from convert_ul.conversion.yearly import YEARLY, Yearly, later_faults, reserves_ahead

__all__ = [
    "ALL",
    "MONTHLY",
    "NEGATIVE_RATE",
    "OBSTACLES",
    "STANDARD",
    "TODAY",
    "YEARLY",
    "Accounts",
    "Course",
    "Figure",
    "Group",
    "Measures",
    "Method",
    "Moment",
    "Monthly",
    "Options",
    "Stretch",
    "Watcher",
    "Yearly",
    "appraise",
    "as_offered",
    "at_issue",
    "before_bonus",
    "coi_rates",
    "convert",
    "figures_after",
    "first_run_off",
    "groups",
    "later_faults",
    "mortality_keys",
    "openings",
    "parse_date",
    "rehearse",
    "reserves_ahead",
    "surrender_factor",
    "under_each_method",
    "unit_payments",
]
