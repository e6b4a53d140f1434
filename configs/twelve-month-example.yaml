format: 1
description: Table 6.1 of Niittuinperä (2009), as a one-year endowment
basis:
  interest: 3.5%
  mortality: {law: finnish, radix: 1000000, round_lx: 0}
term: 1
benefits:
  death: {paid: immediately, approximation: acceleration}
  # What is left of a premium of 9,000 after a year's cover of 50,000 at age 60.
  maturity: {amount: 0.172833097322}
premiums: {term: single}
conversion: {model: linear-discount, charge: linear}
