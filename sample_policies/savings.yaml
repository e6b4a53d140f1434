basis: {interest: 2%, mortality: sult}
term: 20
benefits: {death: {}, maturity: {}}
expenses: [{kind: acquisition, rate: 3%, per: sum-insured}]
surrender:
  value: reserve - min(150, 0.01 * (sum_insured - reserve))
