description: Endowment to age 65
basis:
  interest: {by: issue_date, from: {1990-01-01: 3.5%, 2008-01-01: 2.25%}}
  mortality:
    male: sult
    female: {law: makeham, a: 0.00022, b: 2.7e-6, c: 1.124, age_shift: -4}
term: {to_age: 65}
benefits: {death: {}, maturity: {}}
premiums:
  rounding: {per: 1000, decimals: 2}
expenses:
  - {kind: acquisition, rate: 3%, per: sum-insured}
  - {kind: collection, rate: 4%, per: premium}
legacy:
  tolerance: {reserve: 0.5}   # the old system keeps its reserves in whole units
