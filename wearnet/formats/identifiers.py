"""Users' names as the plain identifiers that GeNIe and BIF need."""

import re
import unicodedata
from collections.abc import Collection, Iterable


def identifiers(names: Iterable[str], fallback: str, reserved: Collection[str] = ()) -> dict[str, str]:
    """For each name, ASCII letters, digits and underscores after a letter. No two differ only in case.

    A name that is already such an identifier keeps it, whatever the others turn into.
    """
    found = {name: _plain(name, fallback) for name in names}
    owners = {name.lower(): name for name in reversed(found) if found[name] == name and name.lower() not in reserved}
    taken = {*reserved, *owners}
    copies: dict[str, int] = {}
    for name, stem in found.items():
        if owners.get(name.lower()) != name:
            while found[name].lower() in taken:
                copies[stem] = copies.get(stem, 1) + 1
                found[name] = f"{stem}_{copies[stem]}"
            taken.add(found[name].lower())
    return found


def _plain(name: str, fallback: str) -> str:
    if re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name):
        return name
    letters = "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    words = "_".join(re.findall("[A-Za-z0-9]+", letters))
    return words if words[:1].isalpha() else f"{fallback}_{words}".rstrip("_")
