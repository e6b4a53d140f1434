format: 1
description: Pure endowment that refunds the premiums on death, on a Zillmer reserve
basis: {interest: 1.75%, mortality: finnish}
term: 20
benefits:
  death: {amount: 0, premium_refund: true}   # or with-interest
  maturity: {}
premiums:
  frequency: 12
  valued_as: annual
  billing: {fee: 10, frequency_loading: {12: 4%}, tax: 4%}
expenses:
  - {kind: acquisition, rate: 2.5%, per: premium-sum}
  - {kind: acquisition, rate: 1.5%, per: premium-sum, zillmer: false}
  - {kind: collection, rate: 5%, per: premium}
  - {kind: administration, rate: 0.1%, per: sum-insured}
reserve: {method: zillmer}
surrender: {factor: 0.95}
