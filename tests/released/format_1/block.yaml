# How often to replace parts by the calendar. Made-up figures.
format: 1
policy: block
time_unit: h
lifetime: {weibull: {shape: 2.5, scale: 1000}}
costs: {preventive: 1, failure: 5}
