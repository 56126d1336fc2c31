# A first look in under a minute. Three seeds are too few for any verdict.
seeds: 3
theorems: false
defaults:
  also_on: []
scenarios:
  quadratic:
    algorithms: [iii, daio, foio, zoio]
  steps-6:
    iterations: 20000
    algorithms: [foio, zoio, brio]
