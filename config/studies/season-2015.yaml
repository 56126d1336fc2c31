# Prices with no notice, for docs/season-findings.md. Run it with --loads and the Smart* archive.
# No constant was chosen on these weeks or seeds. Without offers, about 12% of intervals are in violation.
seeds: 6
loads: {step_minutes: 30, gap_filling: linear} # only the meters that have no long gap
season: {start: 2015-02-05, days: 42, load_scale: 1.1}

sweeps:
  risk:
    operators: [learner, locational, one-price, informed, informed-fixed]
    grid: {risk: &risks [0.01, 0.02, 0.05]}
  autumn: # demand rises through these weeks, whereas in the winter it falls
    operators: [learner, locational, one-price, informed, informed-fixed]
    grid: {start: [2015-11-12], load_scale: [1.0], risk: *risks}
  spread: # customers whose mean reservation prices differ widely
    operators: &compared [learner, locational, informed, informed-fixed]
    grid: {customers.customer_spread: [1], risk: *risks}
  autumn-spread:
    operators: *compared
    grid: {start: [2015-11-12], load_scale: [1.0], customers.customer_spread: [1], risk: *risks}
  wrong-model:
    operators: [learner]
    grid: {start: [2015-11-12], load_scale: [1.0], model_impedance: [0.8, 1.2], measured_voltages: [true], risk: *risks}
