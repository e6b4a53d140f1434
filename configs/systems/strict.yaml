# A system with every limit. It shows which policies a demanding vendor could not hold.
format: 1
amount_at_risk:
  discounted: true
  after_charges: true     # the account is deducted after the monthly charge is taken
decimals:
  coi_rate: 4
  premium_load: 3
round_entries: true
max_coi_rate: 83.3333
corridor: corridor.csv    # the percentages of the US Internal Revenue Code, section 7702(d)(2)
negative_account: lapses
negative_charge: false    # no mortality credit, and no refund of what the corridor costs
acquisition: in-account   # no surrender charge, so a young Zillmer policy lapses
