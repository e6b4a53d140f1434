format: 1
description: Pension from 65 on the Danish G82 basis, with ages in months
basis:
  interest: 4.5%
  mortality: {law: makeham, a: 0.0005, b: 7.585775750291836e-05, c: 1.0914403364487566}
  age_rule: completed-months
anniversary: birthday           # so the first policy year is short
deferral: {to_age: 65}
benefits:
  annuity: {frequency: 12, valued_as: continuous, approximation: exact}
premiums: {frequency: 12, valued_as: continuous, approximation: exact}
expenses:
  - {kind: collection, rate: 11%, per: premium}
reserve: {between: prospective}
