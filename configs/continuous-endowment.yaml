format: 1
description: Endowment on a continuous (Euler) tariff, with premiums paid yearly
basis:
  interest: 4.5%
  mortality:                    # q comes from a rounded l column, as in the printed tariff
    male: {law: finnish, radix: 1000000, round_lx: 0}
    female: {law: finnish, radix: 1000000, round_lx: 0, age_shift: -7}
term: {to_age: 65}
benefits:
  death: {paid: immediately, approximation: woolhouse3}
  maturity: {}
# The tariff takes premiums to flow in evenly. The ledger's correction makes up the difference.
premiums: {frequency: 1, valued_as: continuous, approximation: woolhouse3}
expenses:
  - {kind: collection, rate: 8%, per: premium}
conversion: {model: continuous, charge: natural}
