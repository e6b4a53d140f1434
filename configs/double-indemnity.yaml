format: 1
description: Endowment that pays twice the sum insured on accidental death
basis:
  interest: 3%
  mortality: finnish
  causes:
    accident: {rate: 0.0004, part_of_mortality: true}   # the law counts these deaths already
term: 20
benefits:
  death: {}
  maturity: {}
  causes:
    accident: {amount: 2}       # in place of the death benefit, not on top of it
premiums: {frequency: 12}
