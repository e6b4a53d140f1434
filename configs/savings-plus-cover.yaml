format: 1
description: Savings plan that pays the sum insured on top of the reserve on death
basis: {interest: 2%, mortality: sult}
term: 15
benefits:
  death: {plus_reserve: true}
  maturity: {amount: 3}
premiums: {frequency: 12}
expenses:
  - {kind: collection, rate: 4%, per: premium}
