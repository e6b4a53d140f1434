format: 1
description: Life annuity on mortality that improves by 1.5% a year
basis:
  interest: 2%
  mortality:
    law: makeham
    a: 0.00022
    b: 2.7e-6
    c: 1.124
    improvement: {rate: 1.5%, base_year: 2010}   # or {table: PATH, base_year: 2010}
benefits:
  annuity: {frequency: 12}
# As written, a surrender pays the whole reserve. Few tariffs allow that for an annuity in payment:
# surrender: {factor: 0}
