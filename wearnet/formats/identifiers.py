"""Users' names as the plain identifiers that GeNIe and BIF need."""

import re
import unicodedata
from collections.abc import Collection, Iterable


def identifiers(names: Iterable[str], fallback: str, reserved: Collection[str] = ()) -> dict[str, str]:
    """For each name, ASCII letters, digits and underscores after a letter. No two differ only in case.

    A name that is already such an identifier keeps it, whatever the others turn into.
    """
    plain = {name: _plain(name, fallback) for name in names}
    taken, found = set(reserved), {}
    copies: dict[str, int] = {}
    for name in sorted(plain, key=lambda name: plain[name] != name):
        stem = identifier = plain[name]
        while identifier.lower() in taken:
            copies[stem] = copies.get(stem, 1) + 1
            identifier = f"{stem}_{copies[stem]}"
        taken.add(identifier.lower())
        found[name] = identifier
    return {name: found[name] for name in plain}


def _plain(name: str, fallback: str) -> str:
    if re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name):
        return name
    letters = "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    words = "_".join(re.findall("[A-Za-z0-9]+", letters))
    return words if words[:1].isalpha() else f"{fallback}_{words}".rstrip("_")
