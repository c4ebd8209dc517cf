# At what age to replace a part that wears out. Made-up figures.
format: 1
policy: age
time_unit: h
lifetime: {weibull: {shape: 2.5, scale: 1000}}
costs: {preventive: 1, failure: 5}
