format: 1
description: With-profits endowment, with a compound reversionary bonus and policy loans
basis: {interest: 2.5%, mortality: sult}
term: 20
benefits: {death: {}, maturity: {}}
expenses:
  - {kind: acquisition, rate: 3%, per: sum-insured}
  - {kind: collection, rate: 4%, per: premium}
formulas:
  bonus_rate: 1.5%
bonus:
  yearly: bonus_rate * (sum_insured + bonus_sum)   # compound: earlier bonuses earn it too
  use: sum
loan: {interest: 6%}
