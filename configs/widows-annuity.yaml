format: 1
description: Annuity to the second life, from the death of the first
basis:
  interest: 3.5%
  mortality: {male: finnish, female: finnish-female}
lives: reversionary
benefits:
  annuity: {frequency: 12}
premiums: {term: {to_age: 65}, frequency: 12}   # they stop at either death
expenses:
  - {kind: collection, rate: 6%, per: premium}
