format: 1
description: Life annuity that rises 2% a year, with its first ten years guaranteed
basis: {interest: 3.5%, mortality: finnish}
benefits:
  annuity: {amount: {start: 1, growth: 2%}, frequency: 12, guaranteed: 10}
expenses:
  - {kind: annuity, rate: 2%, per: annuity}
# As written, a surrender pays the whole reserve. Few tariffs allow that for an annuity in payment:
# surrender: {factor: 0}
