# What to replace in the break before a mission.
# Data: H. El Fannani, Y. Mehdaoui, A. Attajer and F. Riane, CIGI QUALITA 2019. The five stages are assumed.
# Ages, scales and the mission are in days; durations, the break and the labour rate are in hours.
format: 1
policy: selective
mission: 10
break: 8
crews: unlimited
labour_rate: 20
min_reliability: 0.7

components:
  c1: {shape: 1.5, scale: 25, age: 35, duration: 2.5, cost: 25000}
  c2: {shape: 2.4, scale: 38, age: 24, duration: 4.5, cost: 32000}
  c3: {shape: 1.6, scale: 28, age: 45, duration: 3, cost: 35000}
  c4: {shape: 2.6, scale: 40, age: 35, duration: 3.5, cost: 35000}
  c5: {shape: 1.8, scale: 28, age: 28, duration: 5, cost: 34000}
  c6: {shape: 2.4, scale: 34, age: 36, duration: 1.5, cost: 20000}
  c7: {shape: 2.5, scale: 26, age: 44, duration: 4, cost: 30000}
  c8: {shape: 2.0, scale: 28, age: 28, duration: 6, cost: 35000}
  c9: {shape: 1.2, scale: 26, age: 38, duration: 7, cost: 28000}
  c10: {shape: 1.4, scale: 35, age: 15, duration: 2.5, cost: 35000}
  c11: {shape: 2.8, scale: 40, age: 30, duration: 4.5, cost: 32000}
  c12: {shape: 1.5, scale: 35, age: 22, duration: 5, cost: 35000}
  c13: {shape: 2.4, scale: 30, age: 38, duration: 5.5, cost: 36000}
  c14: {shape: 2.2, scale: 45, age: 35, duration: 6.5, cost: 38000}

gates:
  stage_1: {parallel: [c1, c2, c3]}
  stage_2: {parallel: [c4, c5]}
  stage_3: {parallel: [c6, c7, c8]}
  stage_4: {parallel: [c9, c10]}
  stage_5: {parallel: [c11, c12, c13, c14]}
  line: {series: [stage_1, stage_2, stage_3, stage_4, stage_5]}
top: line
