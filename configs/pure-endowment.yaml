format: 1
description: Single-premium pure endowment, at negative interest
basis:
  interest: -0.25%
  mortality: {law: gompertz, b: 0.00003, c: 1.095, last_age: 110}
term: 10
benefits:
  maturity: {}                  # nothing is paid on death
premiums: {term: single}
expenses:
  - {kind: acquisition, rate: 2%, per: premium}
  - {kind: administration, rate: 0.1%, per: sum-insured}
