"""Plant reliability and maintenance with exact dynamic Bayesian networks.

What `__all__` lists is public and stays compatible. Each name loads when first used, so importing is quick.
"""

import importlib
from typing import Any

_HOMES = {
    "Component": "systems.components",
    "Gate": "systems.gates",
    "InputError": "base.errors",
    "LimitError": "base.errors",
    "Model": "systems.model",
    "Network": "dbn.network",
    "analyze": "inference.analysis",
    "build": "dbn.builder",
    "check": "inference.checking",
    "compare_repairs": "inference.comparison",
    "convert": "formats.convert",
    "diagnose": "inference.diagnosis",
    "diagram": "report.diagrams",
    "example": "formats.examples",
    "fit_repairs": "formats.fitting",
    "fit_states": "formats.fitting",
    "fit_wear": "formats.fitting",
    "forecast": "formats.fitting",
    "from_pgmpy": "dbn.pgmpy_networks",
    "load": "formats.models",
    "load_evidence": "formats.evidence",
    "load_study": "formats.studies",
    "optimize": "formats.studies",
    "plot": "report.plots",
    "save": "formats.convert",
    "schema": "formats.schema",
    "sensitivity": "inference.sensitivities",
    "sweep": "formats.sweeps",
    "uncertainty": "batch.uncertainty",
    "write_report": "report.page",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wearnet' has no attribute {name!r}")
    return getattr(importlib.import_module(f"wearnet.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
