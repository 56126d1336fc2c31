# A season on 537 Swiss homes: see docs/season-findings.md. Run it with --loads and their readings.
# No constant was chosen on these homes. Without offers, about 10% of intervals are in violation.
seeds: 6
loads: {step_minutes: 30}
season: {load_scale: 1.04, operators: [none]}

sweeps:
  risk:
    operators: [learner, locational, one-price, informed, informed-fixed]
    grid: {risk: &risks [0.01, 0.02, 0.05]}
  spread: # customers whose mean reservation prices differ widely
    operators: [learner, locational, informed, informed-fixed]
    grid: {customers.customer_spread: [1], risk: *risks}
  customers:
    operators: [learner, locational, informed, cap]
    grid: {customers: [manual, thermostats, manual-day-ahead]}
