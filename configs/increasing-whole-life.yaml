format: 1
description: Whole life whose cover and premium both rise, on a full preliminary term reserve
basis: {interest: 4%, mortality: sult}
term: life
benefits:
  death: {amount: {start: 1, step: 0.05}}
premiums: {term: 25, pattern: {start: 1, growth: 3%}}
expenses:
  - {kind: acquisition, rate: 60%, per: premium}
  - {kind: collection, rate: 6%, per: premium}
reserve: {method: fpt}
