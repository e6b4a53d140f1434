# A system that books cents, holds its rates to a few decimals, and lapses a negative account.
# Put your vendor's answers in place of these.
format: 1
amount_at_risk:
  discounted: true        # the death benefit is discounted by a month
  after_charges: false    # the account is deducted before the monthly charge is taken
decimals:
  coi_rate: 5             # of the monthly cost of insurance for each 1,000 at risk
  premium_load: 4         # of the load as a share of the premium: 4.99% is 0.0499
round_entries: true       # whole cents
max_coi_rate: 83.33333    # a twelfth of the amount at risk each month
# corridor: corridor.csv  # the least death benefit, as a table of age and factor
negative_account: lapses  # or no-interest, or earns-interest
negative_charge: true     # the monthly charge can be a credit, as an annuity needs
acquisition: surrender-charge  # or in-account, where the cost makes early accounts negative
