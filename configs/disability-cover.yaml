format: 1
description: Term cover that pays an annuity on disablement, and allows for withdrawals
basis:
  interest: 3%
  mortality: sult
  rates: single-cause           # or dependent
  causes:
    disability:
      mortality: {law: makeham, a: 0.0004, b: 3.5e-6, c: 1.14}
    withdrawal: {rate: [8%, 5%, 3%]}   # by policy year; it has no benefit
term: {to_age: 65}
benefits:
  death: {}
  causes:
    disability:
      annuity:
        amount: 0.1
        frequency: 12
        mortality: {law: makeham, a: 0.00022, b: 2.7e-6, c: 1.124, extra_force: 0.02}
premiums: {frequency: 12}
