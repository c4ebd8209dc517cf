# How often to measure wear, and at what reading to replace.
# Data: K. T. Huynh, A. Barros, C. Bérenguer and I. T. Castro, CIFA 2012.
format: 1
policy: condition
indicator: level
degradation: {shape_rate: 0.1, rate: 0.1, failure_level: 30}
shocks:
  level: 15
  below: {rate: 0.01, slope: 0.0025}
  above: {rate: 0.1, slope: 0.0025}
costs: {inspection: 5, preventive: 30, failure: 100, downtime: 50}
