# Added to the bundled endowment: a compound bonus, and interest on loans.
bonus:
  yearly: 0.015 * (sum_insured + bonus_sum)
  use: sum
loan:
  interest: 5%
