format: 1
description: Endowment on two lives that pays at the first death
basis:
  interest: 3%
  mortality: {male: finnish, female: finnish-female}
lives: joint
term: 20
benefits:
  death: {paid: immediately}
  maturity: {}
premiums: {frequency: 12}
expenses:
  - {kind: collection, rate: 5%, per: premium}
