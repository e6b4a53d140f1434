format: 1
description: Rider that pays the main policy's premium, which is its sum insured, while the life is disabled
basis:
  interest: 3%
  mortality: sult
term: {to_age: 65}
disability:                     # the rates are illustrative
  incidence: {law: makeham, a: 0.0004, b: 3.5e-6, c: 1.14}
  recovery: {law: gompertz, b: 1.2, c: 0.95}
  mortality: {law: makeham, a: 0.00022, b: 2.7e-6, c: 1.124, extra_force: 0.02}
  waives_premiums: true         # the rider's own
  annuity: {frequency: 12}      # the main policy's, on the days that they fall due
premiums: {frequency: 12}
surrender: {factor: 0}
