# A first look. Three seeds are too few for any finding.
edition: 2
seeds: 3
theorems: false
defaults:
  also_on: []
scenarios:
  quadratic:
    algorithms: [foio, zoio]
  steps-6:
    iterations: 20000
    algorithms: [foio, zoio, brio]
