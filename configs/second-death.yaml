format: 1
description: Whole life on two lives that pays at the last death, reserved on a blended status
basis: {interest: 4%, mortality: sult}
lives: last-survivor-status     # last-survivor reserves by who is alive instead
benefits:
  death: {}
premiums: {term: 20}
