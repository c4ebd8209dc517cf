"""A model built in Python, with no file. Its rates are made up."""

import wearnet

model = wearnet.Model(
    name="Cooling loop",
    time_unit="h",
    components={
        "supply": wearnet.Component(mttf=20_000, mttr=4),
        "duty": wearnet.Component(mttf=2_000, mttr=24, degraded=[0.01, 0.05], needs=["supply"]),
        "spare": wearnet.Component(mttf=1_500, mttr=24, standby={"for": ["duty"], "dormancy": 0.1}, needs=["supply"]),
    },
    gates={"cooling": wearnet.Gate(parallel=["duty", "spare"])},
    top="cooling",
)

print(wearnet.analyze(model, horizon=8_760, step=876))
print(wearnet.diagnose(model, at=5_000))

quicker = model.changed(scale={"duty.repair_rate": 2})
for label, plant in (("as it is", model), ("with quicker repairs", quicker)):
    figures = wearnet.analyze(plant, horizon=0, measures=["steady_state"]).to_dict()
    print(f"Hours lost a year {label}: {8_760 * figures['steady_state_unavailability']:.1f}")
