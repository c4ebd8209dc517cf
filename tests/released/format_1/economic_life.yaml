# When to stop repairing and buy a new item.
# Data: the worked exercise "TP SdF no. 22" on a repairable item. Hours; costs in units of one new item.
format: 1
policy: economic_life
time_unit: h
lifetime: {weibull: {shape: 2.09, scale: 329.85}}
repairs: {process: kijima1, q: 0.23}
costs: {repair: 0.1, renewal: 1}
