format: 1
description: Whole life, with half-yearly premiums for twenty years
basis: {interest: 4%, mortality: sult}
term: life
benefits:
  death: {paid: immediately, approximation: acceleration}
premiums:
  term: 20
  frequency: 2
  valued_as: annual             # the tariff ignores instalments; billing loads them instead
  billing: {fee: 12, frequency_loading: {2: 2%, 4: 3%, 12: 5%}}
expenses:
  - {kind: acquisition, rate: 2.5%, per: premium-sum}
  - {kind: collection, rate: 4%, per: premium}
  - {kind: administration, rate: 0.15%, per: sum-insured, during: premium-term}
  - {kind: administration, rate: 0.1%, per: sum-insured, during: after-premiums}
