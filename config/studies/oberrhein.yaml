# pandapower's mv_oberrhein: a 20 kV network with two substations and 147 customers.
edition: 2
feeder: mv_oberrhein
theorems: false
defaults:
  plant: ac
  v_min: 0.95
  v_max: 1.05
scenarios:
  quadratic:
    algorithms: [iii, daio, foio, zoio, brio]
  steps-6:
    iterations: 20000
    algorithms: [iii, foio, zoio, brio]
