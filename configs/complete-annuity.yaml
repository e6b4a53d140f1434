format: 1
description: Life annuity in arrears, with a last part-payment up to the day of death
basis: {interest: 4%, mortality: sult}
benefits:
  annuity: {timing: arrears, frequency: 2, valued_as: complete}   # in advance: apportionable
# As written, a surrender pays the whole reserve. Few tariffs allow that for an annuity in payment:
# surrender: {factor: 0}
