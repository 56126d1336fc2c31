# Midday solar lifts voltages over the upper limit, and incentives buy curtailment. The solar is synthetic.
edition: 2
theorems: false
defaults:
  plant: ac
  v_max: 1.05
  stress: solar
  prosumer_share: 0.5
  hours: [10, 14]
  iterations: 20000
scenarios:
  solar-quadratic:
    like: quadratic
    algorithms: [iii, daio, foio, zoio, brio]
  solar-steps:
    like: steps-6
    algorithms: [iii, foio, zoio, brio]
  solar-reactive: # inverters inject reactive power with their surplus, and curtail both
    like: quadratic
    mvar_per_mw: 0.3
    algorithms: [iii, daio, foio, zoio, brio]
  solar-export: # the substation's limit binds first
    like: quadratic
    export_max_mw: 2.0
    stress_until: substation
    algorithms: [iii, daio, foio, zoio, brio]
