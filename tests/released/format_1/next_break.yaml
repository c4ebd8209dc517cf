# What to replace in the gearbox, given its vibration readings. Made-up figures.
format: 1
policy: selective
model: gearbox.yaml
evidence:
  - [100, vibration, low]
  - [200, vibration, high]
  - [250, vibration, high]
  - [250, drive, up]
mission: 100
break: 8
crews: 1
labour_rate: 60
min_reliability: 0.7
components:
  bearing: {cost: 400, duration: 3}
  gears: {cost: 2500, duration: 5}
  seal: {cost: 50, duration: 1}
