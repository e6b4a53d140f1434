format: 1
description: Small whole-life policy on a company's own table, at zero interest
basis:
  interest: 0
  mortality: {table: tables/example-lives.csv}   # relative to this file; made-up figures
term: life
benefits:
  death: {}
premiums: {term: {to_age: 85}, frequency: 12}
expenses:
  - {kind: collection, rate: 12%, per: premium, during: first-year}
  - {kind: collection, rate: 6%, per: premium, during: renewal}
  - {kind: settlement, rate: 40, per: claim}
conversion: {model: constant-force, charge: level}
