format: 1
description: Mortgage cover that falls in equal yearly steps
basis: {interest: 3%, mortality: ilt}
term: 25
benefits:
  death: {amount: decreasing, paid: immediately}
premiums: {term: 10, frequency: 12}   # level premiums for the whole term would leave a debt
expenses:
  - {kind: collection, rate: 10%, per: premium}
