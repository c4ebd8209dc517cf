# Gamma wear: 64 increments of 8 units, log-likelihood 30.83
format: 1
time_unit: days
degradation: {shape_rate: 0.12282673480964165, rate: 11.90158806677653}
details:
  shape_rate: 0.12282673480964165
  rate: 11.90158806677653
  mean_wear: 0.01032019711323352
  log_likelihood: 30.834834123310415
  increments: 64
  units: 8
  confidence: 0.95
  intervals:
    shape_rate: {low: 0.08658399551304655, high: 0.16841671952542786}
    rate: {low: 8.154014784198907, high: 16.61737768657553}
    mean_wear: {low: 0.009124078490719613, high: 0.011735866616446792}
  falling: false
  time_unit: days
  reading:
    columns: {time: days, unit: unit, level: wear}
    rows: 72
    left_out: {}
    repeated: 0
    same_time: 0
    since: null
    until: null
  warnings: []
