# A first look. Three seeds are too few for any verdict.
edition: 2
seeds: 3
theorems: false
defaults:
  also_on: []
scenarios:
  quadratic:
    algorithms: [foio, zoio] # each further one of the paper's four adds ten seconds of compiling, once
  steps-6:
    iterations: 20000
    algorithms: [foio, zoio, brio]
