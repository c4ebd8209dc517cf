"""Dates in their usual spellings, and units of time."""

SECONDS = {
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86400.0,
    "weeks": 7 * 86400.0,
    "months": 365.25 / 12 * 86400.0,
    "years": 365.25 * 86400.0,
}
_SPELLINGS = {
    "seconds": "s sec second seconde",
    "minutes": "min minute",
    "hours": "h hr hour heure",
    "days": "d j day jour",
    "weeks": "w wk week semaine",
    "months": "mo month mois",
    "years": "y yr year an année",
}


def time_unit_named(name: object) -> str | None:
    """The key of `SECONDS` that a name such as `h` or `Days` stands for, if any."""
    word = str(name).strip().casefold()
    found = (unit for unit, words in _SPELLINGS.items() for known in words.split() if word in (known, f"{known}s"))
    return None if word == "ms" else next(found, None)
