# How legacy-extract.csv is read. Its other headers are ours already.
policies:
  date_order: dmy
  columns:
    policy_id: Policy No
    legacy_reserve: Reserve
