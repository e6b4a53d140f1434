# A system that takes any number that it is given. Every key has its default here.
# Like any system, it credits one rate for a product and never resets an account.
format: 1
amount_at_risk:
  discounted: true        # the death benefit is discounted by a month
  after_charges: false    # the account is deducted before the monthly charge is taken
round_entries: false
negative_account: earns-interest
negative_charge: true     # so an annuity can have its mortality credit
acquisition: in-account   # so a Zillmer reserve opens below zero
