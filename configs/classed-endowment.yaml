format: 1
description: Endowment with classes by sex and size, spread costs and a bounded deduction
basis:
  interest: 2%
  mortality: {by: sex, values: {M: finnish, F: finnish-female}}
term: 25
benefits: {death: {}, maturity: {}}
premiums: {frequency: 12, valued_as: annual}
expenses:
  - {kind: acquisition, rate: alpha, per: premium-sum}
  - {kind: collection, rate: 3%, per: premium}
  - {kind: administration, rate: 0.0015 if paid_up else 0.001, per: sum-insured}
formulas:
  # Larger policies bear a lower rate. Each band runs from its key on.
  alpha: {by: sum_insured, from: {0: 3%, 50000: 2.4%}}
  # For the customer's values, the acquisition cost is spread over the first years.
  spread_years: min(5, ceil(premium_term))
  cost: alpha * premium_term * premium
  left: cost * annuity(age, spread_years - t) / annuity(issue_age, spread_years)
  # Before the first premium the reserve has borne no cost, and a single premium bears it at once.
  spreading: spread_years > 1 and 0 < t + month / 12 < spread_years
  unamortised: left + month / 12 * (at(left, t + 1) - left) if spreading else 0
  deduction: min(200, max(40, 0.008 * (sum_insured - reserve)))
surrender:
  value: reserve + unamortised - deduction
paid_up:
  price: reserve + unamortised
