format: 1
description: Endowment with monthly premiums
basis:
  interest: 3.5%
  mortality: {male: finnish, female: finnish-female}
term: 20                        # a policy's own term overrides this
benefits:
  death: {paid: immediately, approximation: udd}
  maturity: {}                  # {} takes the defaults: the whole sum insured
premiums: {frequency: 12, valued_as: instalments, approximation: woolhouse2}
expenses:
  - {kind: acquisition, rate: 3.5%, per: sum-insured}
  - {kind: collection, rate: 3%, per: premium}
  - {kind: administration, rate: 0.2%, per: sum-insured}
surrender:
  factor: [0.9, 0.92, 0.94, 0.96, 0.98, 1]   # by completed years; the last applies from then on
