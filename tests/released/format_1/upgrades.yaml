# Which improvements to buy for the pump station. Made-up options.
format: 1
policy: upgrades
model: pump_station.yaml
budget: 100
options:
  better_seals: {cost: 60, scale: {duty.failure_rate: 0.5}}
  stocked_impeller: {cost: 45, scale: {duty.repair_rate: 2}}
  new_spare: {cost: 35, scale: {spare.failure_rate: 0.4}}
  new_fan: {cost: 30, scale: {fan_3.failure_rate: 0.3}}
  fan_access: {cost: 25, scale: {fan_1.repair_rate: 1.5, fan_2.repair_rate: 1.5, fan_3.repair_rate: 1.5}}
