# The blow-moulder with uncertain rates. Means: Z. Dahia, doctoral thesis, Université Constantine 1, 2022. Made-up spreads.
format: 1
name: Blow-moulder, uncertain rates
time_unit: h

components:
  oven:
    failure_rate: {gamma: {mean: 0.0135, shape: 25}}
    repair_rate: {triangular: {low: 0.04, mode: 0.07, high: 0.10}}
    degraded: [0.05, 0.08]
  blow_wheel:
    failure_rate: {lognormal: {mean: 0.0012, error_factor: 3}}
    repair_rate: {uniform: {low: 0.010, high: 0.020}}
    degraded: [0.021, 0.076]
    needs: [cooling, air]
  mandrels:
    failure_rate: {lognormal: {mean: 0.0068, error_factor: 2}}
    repair_rate: {triangular: {low: 0.006, mode: 0.009, high: 0.018}}
    degraded: [0.04, 0.075]
    needs: [oven]
  wheels:
    failure_rate: {lognormal: {mean: 0.0028, error_factor: 3}}
    repair_rate: {uniform: {low: 0.008, high: 0.016}}
    degraded: [0.025, 0.03]
  cooling:
    failure_rate: {lognormal: {mean: 0.0011, error_factor: 3}}
    repair_rate: {uniform: {low: 0.016, high: 0.030}}
    degraded: [0.03, 0.06]
  air:
    failure_rate: {lognormal: {mean: 0.0016, error_factor: 3}}
    repair_rate: {uniform: {low: 0.006, high: 0.014}}
    degraded: [0.04, 0.06]
  electrics:
    failure_rate: {lognormal: {mean: 0.0018, error_factor: 5}}
    repair_rate: {uniform: {low: 0.005, high: 0.013}}
    degraded: [0.025, 0.04]

gates:
  machine: {series: [oven, blow_wheel, mandrels, wheels, cooling, air, electrics]}
top: machine
