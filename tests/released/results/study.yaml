seeds: 2
theorems: false
defaults: {iterations: 2000, cross_checked_seeds: 0}
scenarios: {linear: {algorithms: [iii, zoio]}}
