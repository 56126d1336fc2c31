# Every claim of the paper on 100 seeds and all three plants. Give it real data with --loads.
seeds: 100
block_size: 100
defaults:
  also_on: [linear, ac]
algorithms:
  brio: false # it has a study of its own
