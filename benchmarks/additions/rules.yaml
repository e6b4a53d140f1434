# Added to the bundled endowment: costs spread over five years, and a bounded deduction.
formulas:
  unamortised: 0.03 * sum_insured * annuity(age, 5 - t) / annuity(issue_age, 5)
  spread: reserve + unamortised
  near_the_end: age >= 60 and t >= term - 5
  deduction: 0 if near_the_end else min(200, max(40, 0.01 * (sum_insured - reserve)))
surrender:
  value: max(0, spread - deduction)
paid_up:
  price: spread
