# A death benefit that is not linear, so that each policy is a cell of its own.
benefits:
  death: {pays: "max(1.25 * sum_insured, 10 * premium, 1.05 * premiums_paid)"}
  maturity: {}
