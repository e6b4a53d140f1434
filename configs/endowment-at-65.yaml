format: 1
description: Endowment that matures at the 65th birthday, and pays double on death
basis:
  interest: 3%
  mortality: {male: finnish, female: finnish-female}
  age_rule: nearest-birthday
term: {to_birthday: 65}         # the last period is the months left before the birthday
benefits:
  death: {amount: 2, paid: immediately}
  maturity: {}
premiums: {frequency: 4}
expenses:
  - {kind: acquisition, rate: 3%, per: sum-insured}
  - {kind: administration, rate: 0.25%, per: sum-insured}
