format: 1
description: Level term insurance, with commission that falls by policy year
basis:
  interest: 2.75%
  mortality:
    male: sult
    # The same law, four years younger.
    female: {law: makeham, a: 0.00022, b: 2.7e-6, c: 1.124, age_shift: -4}
term: 20
benefits:
  death: {paid: month-end}
premiums: {frequency: 4}
expenses:
  - {kind: acquisition, rate: [40%, 10%, 10%, 2%], per: premium, during: premium-term}
  - {kind: administration, rate: 18, per: policy}
  - {kind: settlement, rate: 150, per: claim}
