# Added to the bundled endowment: a waiver and an annuity while disabled, with recovery.
disability:
  incidence: {law: makeham, a: 0.0004, b: 3.4674e-6, c: 1.148154}
  recovery: {law: gompertz, b: 1.2, c: 0.95}
  mortality: {law: makeham, a: 0.02, b: 7.5858e-5, c: 1.09144}
  waives_premiums: true
  annuity: {amount: 0.1, frequency: 12}
