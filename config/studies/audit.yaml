# Every claim of the paper on 100 seeds. Give it real data with --loads.
# To put every scenario on all three plants, add:  defaults: {also_on: [linear, ac]}  and remove those below.
seeds: 100
block_size: 100
algorithms:
  brio: false # it has a study of its own
scenarios:
  quadratic: {also_on: [linear, ac]}
  steps-2: {also_on: [ac]}
  steps-6: {also_on: [linear, ac]}
  steps-12: {also_on: [ac]}
  linear: {also_on: [ac]}
  convex-4:
  convex-6:
  convex-8:
  convex-10:
  concave-2:
  concave-4:
  concave-6:
  concave-8:
  concave-10:
  quadratic-varying: {also_on: [ac]}
  steps-varying: {also_on: [linear, ac]}
  quadratic-data: {also_on: [ac]}
