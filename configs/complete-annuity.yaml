format: 1
description: Life annuity in arrears, with a last part-payment up to the day of death
basis: {interest: 4%, mortality: sult}
benefits:
  annuity: {timing: arrears, frequency: 2, valued_as: complete}   # in advance: apportionable
