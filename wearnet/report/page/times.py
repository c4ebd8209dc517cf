"""How long a model's time unit is, and how far a report looks ahead."""

import math
from collections.abc import Collection

from wearnet.dbn.network import Network
from wearnet.inference.checking import Inventory

HOURS_A_YEAR = 8760

_SPELLINGS = {
    1 / 3600: "s sec second seconde",
    1 / 60: "min mn minute",
    1: "h hr hour heure stunde stunden std hora",
    24: "d day j jour tag tage dia día",
    168: "w wk week semaine woche wochen semana",
    HOURS_A_YEAR / 12: "mo month mois monat monate mes meses",
    HOURS_A_YEAR: "y yr year a an année annee jahr jahre año",
}
_HOURS = {spelling: hours for hours, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_SLICES = 50, 10_000
"""The default horizon of an imported network, and the longest of a sliced one, in steps."""


def hours_in(unit: str) -> float | None:
    """The hours in a unit, or `None` if it is not a length of time. No unit at all is taken for hours."""
    word = unit.casefold().strip(" .") or "h"
    word = word.removeprefix("operating ").removeprefix("running ")
    return _HOURS.get(word) or _HOURS.get(word.removesuffix("s"))


def on_slices(network: Network, time: float) -> float:
    """The first time from this one on that the network can answer for."""
    return time if network.scheme == "exact" else network.step * math.ceil(time / network.step - 1e-9)


def default_horizon(network: Network, inventory: Inventory, names: Collection[str], latest: float) -> float:
    """A round time that shows these components settle, and reaches well past the time `latest`.

    That is five times the longer of their mean time between failures and their longest repair. With no repairs
    nothing settles, and it is about the mean time to the first failure. It is at most ten years.
    """
    wanted = _SLICES[0] * network.step
    if not network.tables:
        facts = [inventory.components[name] for name in names]
        rate = sum(1 / fact["mean_life"] for fact in facts if fact.get("mean_life"))
        repair = max(fact.get("mean_repair_time") or 0 for fact in facts)
        wanted = _rounded((5 if repair else 1) * max(1 / rate if rate else network.step, repair))
        if network.time_unit and (hours := hours_in(network.time_unit)):
            wanted = min(wanted, 10 * HOURS_A_YEAR / hours)
        if network.scheme != "exact":
            wanted = min(max(wanted, 10 * network.step), _SLICES[1] * network.step)
    return on_slices(network, max(wanted, _rounded(1.25 * latest) if latest else 0))


def _rounded(time: float) -> float:
    """Up to 1, 2 or 5 times a power of ten."""
    time = min(time, 1e90)
    power = math.floor(math.log10(time))
    return next(each for digit in (1, 2, 5, 10) if (each := float(f"{digit}e{power}")) >= time * (1 - 1e-9))
