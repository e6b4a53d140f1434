format: 1
description: Disability annuity to 65 with waiver of premiums, on the Danish G82 forces
basis:
  interest: 3%
  mortality: {law: makeham, a: 0.0005, b: 7.5858e-5, c: 1.09144}
term: {to_age: 65}
disability:
  incidence: {law: makeham, a: 0.0004, b: 3.4674e-6, c: 1.148154}
  waives_premiums: true
  annuity: {frequency: 12}      # the sum insured is the yearly amount
premiums: {frequency: 12}
expenses:
  - {kind: collection, rate: 11%, per: premium}
