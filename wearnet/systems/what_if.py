"""What-if changes, addressed as `NAME.PARAMETER`. The names are those that `sensitivity` reports."""

import math
from collections.abc import Mapping
from typing import Any

from wearnet.base.errors import InputError, quoted, unknown
from wearnet.base.spec import Spec
from wearnet.markov.chain import Repair
from wearnet.systems.components import Component
from wearnet.systems.shared import Crew
from wearnet.systems.uncertain import Uncertain

_SECTIONS = ("components", "common_causes", "crews", "gates")
_TWINS = {"failure_rate": "mttf", "mttf": "failure_rate", "repair_rate": "mttr", "mttr": "repair_rate"}

Slot = tuple[Any, Any]
"""Where a value stands in written data: its container, and its key or index."""


def changed_parts(
    parts: Mapping[str, Any], values: Mapping[str, Any], factors: Mapping[str, float], repair: Repair | None
) -> dict[str, Any]:
    """The keys of a model that differ once the changes are made."""
    changed: dict[str, Any] = {section: dict(parts[section]) for section in _SECTIONS}
    for scaling, changes in ((False, values), (True, factors)):
        for address, value in changes.items():
            try:
                if address == "demand":
                    changed["demand"] = _scaled(parts["demand"], _factor(value)) if scaling else value
                    continue
                section, name = _owner(changed, address)
                part = changed[section][name]
                changed[section][name] = _edited(part, address[len(name) + 1 :], value, scaling)
            except InputError as error:
                raise InputError(f"cannot {'scale' if scaling else 'set'} {address}: {error.cause}") from None
    if repair is not None:
        changed["repair"] = repair
        for name, component in changed["components"].items():
            if component.repair:
                changed["components"][name] = component.model_copy(update={"repair": None})
    return changed


def _owner(sections: Mapping[str, Any], address: str) -> tuple[str, str]:
    """Names may hold dots themselves, so the longest one wins."""
    for end in reversed([index for index, letter in enumerate(address) if letter == "."]):
        for section in _SECTIONS:
            if address[:end] in sections[section]:
                return section, address[:end]
    if "." not in address:
        raise InputError("write NAME.PARAMETER, as in oven.failure_rate.")
    names = [name for section in _SECTIONS for name in sections[section]]
    raise InputError(unknown("name", address.partition(".")[0], names))


def _edited(part: Spec, parameter: str, value: Any, scaling: bool) -> Spec:
    data = part.written() | ({"size": part.size} if isinstance(part, Crew) else {})
    value = _factor(value) if scaling else value
    if isinstance(part, Component) and parameter in _TWINS and part.probability is None:
        _edit_rate(part, data, parameter, value, scaling)
    else:
        slots = _slots(part, data)
        if parameter not in slots:
            raise InputError(unknown("parameter", parameter, slots))
        container, key = slots[parameter]
        old = container.get(key) if isinstance(container, dict) else container[key]
        container[key] = _scaled(old, value) if scaling else value
    return type(part)(**data)


def _edit_rate(component: Component, data: dict[str, Any], parameter: str, value: Any, scaling: bool) -> None:
    """A rate and its mean time are one quantity, whichever of the two was written."""
    is_mean, is_repair = parameter in ("mttf", "mttr"), parameter in ("repair_rate", "mttr")
    if component.states:
        if not scaling:
            moves = [name for name in _slots(component, data) if ":" in name]
            raise InputError(
                f"this chain has a rate for each move. Scale them all, or set one: {', '.join(moves[:8])}."
            )
        for move in data.get("repairs" if is_repair else "transitions") or _scaled(None, value):
            move["rate"] = _scaled(move["rate"], _inverse(value) if is_mean else value)
    elif component.lifetime and not is_repair:
        size = _factor(value) if is_mean else _inverse(_factor(value))
        data["lifetime"] = component.lifetime.stretched(size if scaling else size / component.lifetime.mean).written()
    elif not scaling:
        data.pop(_TWINS[parameter], None)
        data[parameter] = value
    elif parameter in data or _TWINS[parameter] not in data:
        data[parameter] = _scaled(data.get(parameter), value)
    elif value == 0 and not is_mean:
        del data[_TWINS[parameter]]
        data[parameter] = 0
    else:
        data[_TWINS[parameter]] = _scaled(data[_TWINS[parameter]], _inverse(value))


def _slots(part: Spec, data: dict[str, Any]) -> dict[str, Slot]:
    slots: dict[str, Slot] = {
        (field.alias or key): (data, field.alias or key) for key, field in type(part).model_fields.items()
    }
    if isinstance(part, Component):
        if part.standby:
            data["standby"].setdefault("dormancy", part.standby.dormancy)
            slots["dormancy"] = data["standby"], "dormancy"
        for index, state in enumerate(part.state_names[1:3] if part.degraded else ()):
            slots[f"down.{state}"] = data["degraded"], index
        for state in (part.states or ())[:-1]:
            slots[f"down.{state}"] = data.setdefault("down", {}), state
        for key in ("transitions", "repairs"):
            slots |= {f"{key}.{move['from']}:{move['to']}": (move, "rate") for move in data.get(key, ())}
    return _nested(data, "") | slots


def _nested(data: dict[str, Any], prefix: str) -> dict[str, Slot]:
    slots: dict[str, Slot] = {}
    for key, value in data.items():
        slots[prefix + key] = data, key
        if isinstance(value, dict):
            slots |= _nested(value, f"{prefix}{key}.")
    return slots


def _scaled(old: Any, factor: float) -> Any:
    if isinstance(old, dict) and old and old.keys() <= Uncertain.model_fields.keys():
        return Uncertain(**old).scaled(factor).written()
    if isinstance(old, dict):
        return {key: _scaled(value, factor) for key, value in old.items()}
    if isinstance(old, list):
        return [_scaled(value, factor) for value in old]
    if not isinstance(old, int | float):
        raise InputError("the model gives no number there to scale. Set it instead.")
    return old * factor


def _factor(value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not 0 <= number < math.inf:
        raise InputError(f"{quoted(value)} is not a number of 0 or more. Write 10 % more as 1.1.")
    return number


def _inverse(value: float) -> float:
    if value == 0:
        raise InputError("0 would make a rate or a life infinite. Use a small number.")
    return 1 / value
