# Minimal repair: 49 failures of 3 units, log-likelihood -344.43
format: 1
time_unit: hours
lifetime:
  weibull: {shape: 2.7376367532214334, scale: 1593.8860652899366}
  log_covariance:
  - [0.023430818067505476, 0.0156313953011664]
  - [0.0156313953011664, 0.02283348254183397]
repairs: {process: minimal}
effect: {age_reduction: 0.8308269574437024}
details:
  process: minimal
  shape: 2.7376367532214334
  scale: 1593.8860652899366
  q: 1.0
  effect: age
  effect_parameters: {age_reduction: 0.8308269574437024}
  log_likelihood: -344.4300452840385
  aicc: 695.3934239014103
  failures: 49
  preventive_events: 12
  units: 3
  confidence: 0.95
  intervals:
    shape: {low: 1.9716952958698364, high: 3.5927651307415345}
    scale: {low: 1145.5915430913708, high: 2071.455972409894}
    age_reduction: {low: 0.6328062634659787, high: 0.9429615864812003}
  trend_tests:
    laplace: {statistic: 3.1674836809681546, p_value: 0.0015376433976604068}
    mil_hdbk_189: {statistic: 54.38409052367038, p_value: 0.00021161072172003122}
  zero_gaps: 0
  resolution: null
  time_unit: hours
  reading:
    columns: {time: date, unit: machine, event: type}
    rows: 138
    left_out: {with another part: 74, labelled 'cleaning': 3}
    repeated: 0
    same_time: 0
    since: '2024-01-01'
    until: '2024-12-31 13:25:00'
  warnings: []
