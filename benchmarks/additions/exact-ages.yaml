# Added to the bundled endowment: ages in months, and the anniversary on the birthday.
basis:
  age_rule: completed-months
anniversary: birthday
