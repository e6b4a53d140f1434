# Options for every command that reads policies: convert-ul run policies.csv --config config.yaml
# Paths are relative to this file, and the command line wins.
products: configs
# as_of: 2025-12-31
# mapping: mapping.yaml
# accepted: accepted.xlsx
# system: system.yaml
