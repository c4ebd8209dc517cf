# How often to overhaul, and when to renew.
# Data: L. May and R. Laggoune, Université de Bejaia, on maintenance efficiency models. Days.
format: 1
policy: overhaul
time_unit: d
lifetime: {weibull: {shape: 3.27, scale: 409}}
effect: {age_reduction: 0.3125}
costs: {repair: 1000, overhaul: 2000, renewal: 20000}
