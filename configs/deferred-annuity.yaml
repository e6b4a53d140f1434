format: 1
description: Pension from 65, quarterly in arrears, with monthly premiums until then
basis:
  interest: 3.5%
  mortality: {male: finnish, female: finnish-female}
deferral: {to_age: 65}          # premiums run for the deferral, unless they have a term
benefits:
  annuity: {timing: arrears, frequency: 4, approximation: woolhouse2}
premiums: {frequency: 12, approximation: woolhouse2}
expenses:
  - {kind: collection, rate: 5%, per: premium}
  - {kind: administration, rate: 24, per: policy, during: deferral}
  - {kind: annuity, rate: 1.5%, per: annuity}
