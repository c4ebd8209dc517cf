# How many spares to stock, and when to replace.
# Data: Z. Dahia, doctoral thesis, 2022, table 4.1. Hours. The source gives neither horizon nor supply_factor:
# their ratio, 720, is the one that reproduces its table 4.2. holding is made up.
format: 1
policy: spares
time_unit: h
lifetime: {weibull: {shape: 2, scale: 1200}}
costs: {preventive: 3000, preventive_no_spare: 8000, failure: 9000, failure_no_spare: 14000, spare: 6000, holding: 3000}
durations: {preventive: 9, preventive_no_spare: 33, failure: 20, failure_no_spare: 44}
horizon: 3600
supply_factor: 5
budget: 45000
