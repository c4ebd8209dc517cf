"""Every policy, by the name that a study gives it."""

from wearnet.policies.age import AgeStudy
from wearnet.policies.block import BlockStudy
from wearnet.policies.condition import ConditionStudy
from wearnet.policies.economic_life import EconomicLifeStudy
from wearnet.policies.inspection import InspectionStudy
from wearnet.policies.overhaul import OverhaulStudy
from wearnet.policies.selective import SelectiveStudy
from wearnet.policies.spares import SparesStudy
from wearnet.policies.study import Study
from wearnet.policies.upgrades import UpgradesStudy

STUDIES: dict[str, type[Study]] = {
    "age": AgeStudy,
    "block": BlockStudy,
    "economic_life": EconomicLifeStudy,
    "overhaul": OverhaulStudy,
    "spares": SparesStudy,
    "condition": ConditionStudy,
    "selective": SelectiveStudy,
    "inspection": InspectionStudy,
    "upgrades": UpgradesStudy,
}
