"""Saved fits, and the `{fit: FILE}` by which models and studies refer to them."""

from typing import Any

from wearnet.base.errors import InputError, quoted
from wearnet.base.spec import FORMAT, Format, Name, Spec, under
from wearnet.formats.documents import Document, read_document
from wearnet.formats.files import FilePath
from wearnet.lifetimes.laws import Lifetime
from wearnet.lifetimes.processes import Effect, GammaProcess, Repairs
from wearnet.systems.components import Component

_WRITERS = {"lifetime": "repairs", "repairs": "repairs", "degradation": "wear", "component": "states"}


class SavedFit(Spec):
    """The file that `wearnet fit ... --save` writes."""

    format: Format = FORMAT
    time_unit: Name | None = None
    """The unit of its times and rates, where the log gave one."""
    lifetime: Lifetime | None = None
    """From `fit repairs`: the life of a new unit."""
    repairs: Repairs | None = None
    """From `fit repairs`: the repair process."""
    effect: Effect | None = None
    """From `fit repairs`: what a preventive event does."""
    component: Component | None = None
    """From `fit states`: the chain."""
    degradation: GammaProcess | None = None
    """From `fit wear`: the gamma process."""
    details: dict[str, Any] | None = None
    """How the fit went. It is for people, and wearnet does not read it."""


def read_fit(path: FilePath, *needed: str) -> SavedFit:
    """Read a saved fit that must hold the keys `needed`."""
    document = read_document(path)
    with document.locating():
        if "policy" in document.data or "top" in document.data:
            raise InputError("this is a model or a study, not a saved fit. Write one with `wearnet fit ... --save`.")
        return holding(SavedFit(**document.data), *needed)


def holding(fit: SavedFit, *needed: str) -> SavedFit:
    """The fit, once it is known to hold the keys `needed`."""
    for key in needed:
        if getattr(fit, key) is None:
            raise InputError(f"there is no `{key}` here. Add it, or use `wearnet fit {_WRITERS[key]} --save`.")
    return fit


def named_fit(value: Any, document: Document, *needed: str) -> SavedFit | None:
    """The saved fit that a mapping names under `fit`, or `None` if it names none.

    Raises:
        InputError: If the fit lacks a key in `needed`, or is in another time unit than the document.
    """
    if not isinstance(value, dict) or "fit" not in value:
        return None
    with under("fit"):
        if not isinstance(value["fit"], str):
            raise InputError(f"must be the name of a saved fit, not {quoted(value['fit'])}.")
        fit = read_fit(document.beside(value["fit"]), *needed)
        _check_time_unit(fit, document)
    return fit


def component_lifetime(value: Any, document: Document) -> Any:
    """A `lifetime`, with `{fit: FILE}` replaced by the fitted law."""
    fit = named_fit(value, document, "lifetime")
    if fit is None:
        return value
    for key in value:
        if key != "fit":
            raise InputError(f"`fit` and `{key}` do not go together. Keep one.", (key,))
    return fit.lifetime


def with_fit(value: Any, document: Document, key: str) -> Any:
    """A component or a `degradation`, with `fit: FILE` replaced by what that file holds under `key`.

    Keys written beside `fit` are added, and win.
    """
    fit = named_fit(value, document, key)
    if fit is None:
        return value
    return getattr(fit, key).written() | {name: item for name, item in value.items() if name != "fit"}


def component_with_fits(keys: Any, document: Document) -> Any:
    """A component's keys, with `fit: FILE` and `lifetime: {fit: FILE}` replaced by what those files hold."""
    keys = with_fit(keys, document, "component")
    if not isinstance(keys, dict) or keys.get("lifetime") is None:
        return keys
    with under("lifetime"):
        return keys | {"lifetime": component_lifetime(keys["lifetime"], document)}


def _check_time_unit(fit: SavedFit, document: Document) -> None:
    from wearnet.formats.tables.dates import time_unit_named

    own, fitted = time_unit_named(document.data.get("time_unit")), time_unit_named(fit.time_unit)
    if own and fitted and own != fitted:
        raise InputError(f"the fit is in {fitted}, but this file is in {own}. Fit again with --time-unit {own}.")
