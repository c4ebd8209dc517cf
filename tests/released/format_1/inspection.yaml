# How often to inspect the blow-moulder, and what to renew. Made-up costs.
format: 1
policy: inspection
model: blow_moulder.yaml
costs:
  inspection: 400
  downtime: 100
  preventive: {oven: 900, blow_wheel: 6000, mandrels: 1200, wheels: 2500, cooling: 9000, air: 1500, electrics: 4000}
  repair: {oven: 1500, blow_wheel: 9000, mandrels: 3000, wheels: 4000, cooling: 9500, air: 2500, electrics: 5000}
