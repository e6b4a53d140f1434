# How the old system's extracts are read. They are made up, and have errors to find.
policies:
  decimal_mark: comma
  date_order: dmy
  columns:
    policy_id: {columns: [POLICY, COVER], join: "-"}
    contract_id: POLICY
    product: {column: TARIFF, values: {END: savings, TRM: rider}}
    birth_date: BORN
    issue_date: START
    sum_insured: SUM
    legacy_reserve: RESERVE
    legacy_death_benefit: ON DEATH
