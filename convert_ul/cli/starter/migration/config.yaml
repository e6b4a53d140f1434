products: products
mapping: mapping.yaml
as_of: 2025-12-31
keep: [BRANCH]
