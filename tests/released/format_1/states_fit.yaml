# Transition rates: 125 pairs of inspections of 30 units, log-likelihood -256.54
format: 1
time_unit: hours
component:
  states: [ok, worn, failed]
  transitions:
  - from: ok
    to: worn
    rate:
      lognormal: {error_factor: 1.4338200613010401, mean: 0.00041222157024448325}
  - from: worn
    to: failed
    rate:
      lognormal: {error_factor: 1.455480995610931, mean: 0.0010389986542621273}
  - from: ok
    to: failed
    rate:
      lognormal: {error_factor: 3.65854134277754, mean: 2.9061394662149192e-05}
details:
  states: [ok, worn, failed]
  rates: {'ok:worn': 0.00041222157024448325, 'worn:failed': 0.0010389986542621273, 'ok:failed': 2.9061394662149192e-05}
  repairs: []
  log_likelihood: -256.5419767139754
  pairs: 125
  units: 30
  confidence: 0.95
  intervals:
    ok:worn: {low: 0.00025817235930037833, high: 0.0006093397409319558}
    worn:failed: {low: 0.0006412177211489806, high: 0.0015684622099893012}
    ok:failed: {low: 0.0, high: 0.0001363136338136093}
  time_unit: hours
  reading:
    columns: {time: hours, unit: unit, state: state}
    rows: 155
    left_out: {}
    repeated: 0
    same_time: 0
    since: null
    until: null
  warnings: []
