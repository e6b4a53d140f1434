format: 1
description: Annuity to a child up to age 21, from the death of the parent
basis:
  interest: 3.5%
  mortality: {male: finnish, female: finnish-female}
  mortality2: {law: constant, mu: 0.0003}       # the child's
lives: reversionary
term: {to_age2: 21}
benefits:
  annuity: {frequency: 12}
premiums: {term: single}
