# The keys of a model that the other files here do not use. Made-up figures.
format: 1
repair: perfect
components:
  a: {mttf: 900, mttr: 9, degraded: [0.1, 0.2], failure_split: [3, 2, 1], repair_split: [1, 1, 1], repair: imperfect,
      initial: {ok: 0.9, ds1: 0.1}, capacity: {ok: 10, ds1: 8, ds2: 5}}
  b: {lifetime: {gamma: {shape: 2, rate: 0.004}}, repair_rate: 0.1, capacity: 6}
  c: {probability: 0.02}
  d: {fit: states_fit.yaml, repairs: [{from: failed, to: ok, rate: 0.05}]}
gates:
  either: {parallel: [a, b]}
  inverse: {not: c}
  odd: {xor: [inverse, c, d]}
  working: {not: odd}
  all: {series: [either, working]}
top: all
demand: 12
