format: 1
description: Pension that continues at 60% to the second life
basis:
  interest: 3%
  mortality: {male: finnish, female: finnish-female}
lives: last-survivor
benefits:
  annuity: {frequency: 12, survivor_share: {first: 100%, second: 60%}}
expenses:
  - {kind: annuity, rate: 1.5%, per: annuity}
