"""The plants that the engine is timed on, as plain data. All are series systems of four-state components."""

from importlib import resources
from typing import Any

import yaml

Plant = dict[str, Any]


def blow_moulder() -> Plant:
    """The example that ships with wearnet."""
    return yaml.safe_load((resources.files("wearnet") / "examples" / "blow_moulder.yaml").read_bytes())


def independent(count: int) -> Plant:
    """Made-up rates, all different, and low enough that the whole is mostly up."""
    rates = [(1 + index / count) * 0.01 / count for index in range(count)]
    return _in_series([{"failure_rate": rate, "repair_rate": 0.05, "degraded": [0.02, 0.05]} for rate in rates])


def stress_chain(count: int) -> Plant:
    """Each component is stressed by the one before. Made-up rates."""
    parts: list[Plant] = [
        {"failure_rate": 0.002 + 0.0005 * index, "repair_rate": 0.05, "degraded": [0.02, 0.05]}
        for index in range(count)
    ]
    for index in range(1, count):
        parts[index]["stress"] = {f"c{index - 1}": {"ds1": 1.5, "ds2": 2, "failed": 3}}
    return _in_series(parts)


def _in_series(parts: list[Plant]) -> Plant:
    components = {f"c{index}": part for index, part in enumerate(parts)}
    return {"components": components, "gates": {"machine": {"series": list(components)}}, "top": "machine"}
