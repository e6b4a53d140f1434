format: 1
description: Whole life with no medical check, whose cover is phased in after two years
basis:
  interest: 2.5%
  mortality: {law: finnish, q_multiple: 1.25}
term: life
deferral: 2
benefits:
  death: {amount: [0.5, 0.75, 1], during: after-deferral}   # listed from the cover's first year
premiums: {term: life, frequency: 12}
expenses:
  - {kind: collection, rate: 15%, per: premium}
reserve: {method: net}
