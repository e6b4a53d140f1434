format: 1
description: Life annuity, monthly in advance, bought with a single premium
basis: {interest: 3%, mortality: sult}
term: life                      # a policy's own term makes it temporary
benefits:
  annuity:                      # the sum insured is the yearly amount
    {timing: advance, frequency: 12, approximation: exact}
expenses:
  - {kind: acquisition, rate: 1.5%, per: premium}
  - {kind: annuity, rate: 1%, per: annuity}
# As written, a surrender pays the whole reserve. Few tariffs allow that for an annuity in payment:
# surrender: {factor: 0}
