# For the book of the kind "coded".
policies:
  empty: ["NULL"]
  columns:
    policy_id: POLNR
    product: TARIFF
    sex: {column: SEX, values: {1: M, 2: F}}
    birth_date: {column: DOB, format: "%d%m%Y"}
    issue_date: {column: START, format: "%d%m%Y"}
    sum_insured: {column: SUM_CENTS, scale: 0.01}
    frequency: {column: MODE, values: {A: 1, S: 2, Q: 4, M: 12}}
