format: 1
description: Limited-payment whole life, with guaranteed values and a stronger reserve basis
basis:
  interest: {by: premium_term, from: {1: 3.4%, 15: 3.5%}}
  mortality: sult
benefits: {death: {}}
premiums: {term: 20}
expenses:
  - {kind: acquisition, rate: 1.5%, per: sum-insured}
  - {kind: collection, rate: 6%, per: premium}
reserve:
  method: net
  basis: {interest: 3.25%}      # the mortality stays that of the premium
formulas:
  paid_share: min(1, (t + month / 12) / premium_term)
  # A paid-up policy's sum insured is its reduced sum already.
  reduced_sum: sum_insured if paid_up else sum_insured * paid_share
surrender:
  value: 0 if t < 2 else 0.9 * reduced_sum * insurance(age, 150)
paid_up:
  sum: reduced_sum
