"""The model of a plant, and the checks that need all of it."""

import graphlib
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, PrivateAttr, model_validator

from wearnet.base.errors import InputError, Keys, listed, quoted, unknown
from wearnet.base.spec import FORMAT, Format, Name, Positive, Spec
from wearnet.base.units import agreed_unit
from wearnet.markov.chain import Repair
from wearnet.systems.components import Component, check_distinct, check_states
from wearnet.systems.gates import Gate
from wearnet.systems.shared import CommonCause, Crew, Sensor
from wearnet.systems.what_if import changed_parts


class Model(Spec):
    """A machine or plant. The keys are those of the model file, and any part may be given as a plain dictionary.

    Example:
        `Model(components={"pump": Component(mttf=2000, mttr=8)}, top="pump")`
    """

    format: Format = FORMAT
    """The version of the file format."""
    name: str = ""
    """The title of tables and plots."""
    time_unit: str = ""
    """The one unit of all rates and times. The default is that of the components' fits, if they have one."""
    repair: Repair = "imperfect"
    """`imperfect`: repairs as written. `perfect`: each leads to the first state. `none`: no repairs."""
    components: dict[Name, Component]
    """The parts, by name."""
    gates: dict[Name, Gate] = Field(default_factory=dict)
    """How the parts combine."""
    top: Name
    """The gate or component that stands for the whole."""
    sensors: dict[Name, Sensor] = Field(default_factory=dict)
    """Noisy readings, for use as evidence."""
    crews: dict[Name, Crew] = Field(default_factory=dict)
    """Limits on how many repairs run at once."""
    common_causes: dict[Name, CommonCause] = Field(default_factory=dict)
    """Events that fail several components at once."""
    demand: Positive | None = None
    """The output that is asked for, in the unit of the components' `capacity`."""

    _notes: tuple[str, ...] = PrivateAttr(())

    if TYPE_CHECKING:  # lists and dictionaries are converted, which the fields' own types do not say

        def __init__(self, /, **keys: Any) -> None: ...

    def changed(
        self,
        *,
        set: Mapping[str, Any] | None = None,
        scale: Mapping[str, float] | None = None,
        repair: Repair | None = None,
    ) -> "Model":
        """A new model for a what-if question. This one stays as it is.

        Args:
            set: New values, as in `{"oven.failure_rate": 0.01}`.
            scale: Factors on values, applied after `set`.
            repair: One repair policy for every component, whatever its own.
        """
        if not (set or scale or repair):
            return self
        return Model(**(dict(self) | changed_parts(dict(self), set or {}, scale or {}, repair))).noting(self.notes)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was passed over or assumed when the model was read. Results give these as warnings."""
        return self._notes

    def noting(self, notes: Sequence[str]) -> Self:
        """The same model with these notes."""
        noted = self.model_copy()
        noted._notes = tuple(notes)
        return noted

    def inputs(self) -> dict[str, tuple[str, ...]]:
        """For each component and gate, the components and gates that it needs to be up."""
        needs = {name: component.needs for name, component in self.components.items()}
        return needs | {name: gate.inputs for name, gate in self.gates.items()}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.components:
            raise InputError("a model needs at least one component.", ("components",))
        self._check_names()
        self._check_logic()
        self._settle_unit()
        for name, component in self.components.items():
            if component.stress or component.standby:
                self._check_influences(name, component)
        for name, crew in self.crews.items():
            self._check_components(crew.serves, ("crews", name, "serves"))
        for name, cause in self.common_causes.items():
            self._check_components(cause.fails, ("common_causes", name, "fails"))
        for name, sensor in self.sensors.items():
            self._check_components([sensor.watches], ("sensors", name, "watches"), is_list=False)
            states = self.components[sensor.watches].state_names
            check_states(sensor.given, states, ("sensors", name, "given"), required=states)
        return self

    def _settle_unit(self) -> None:
        unit = self.time_unit
        for name, component in self.components.items():
            for own in (component.time_unit, component.lifetime and component.lifetime.time_unit):
                if own:
                    unit = agreed_unit(unit, own, "this component", ("components", name))
        self.__dict__["time_unit"] = unit  # the model is frozen from here on

    def _check_names(self) -> None:
        sections: dict[str, Collection[str]] = {"components": self.components}
        for section in ("gates", "sensors", "common_causes"):
            for name in getattr(self, section):
                for other, names in sections.items():
                    if name in names:
                        raise InputError(f"this name is used under `{other}` too. Rename one.", (section, name))
            sections[section] = getattr(self, section)

    def _check_logic(self) -> None:
        inputs = self.inputs()
        if self.top not in inputs:
            raise InputError(unknown("component or gate", self.top, inputs), ("top",))
        for name, names in inputs.items():
            for index, needed in enumerate(names):
                if needed not in inputs:
                    keys = self._inputs_keys(name)
                    keys = keys if keys[-1] == "not" else (*keys, index)
                    raise InputError(unknown("component or gate", needed, inputs), keys)
        try:
            links = {name: [other for other in names if inputs[other]] for name, names in inputs.items() if names}
            graphlib.TopologicalSorter(links).prepare()
        except graphlib.CycleError as error:
            loop = error.args[1][::-1]
            way = " -> ".join(loop) if len(loop) <= 30 else listed(loop)
            raise InputError(
                f"these need each other in a loop: {way}. Cut one link.", self._inputs_keys(loop[0])
            ) from None

    def _inputs_keys(self, name: str) -> Keys:
        if name in self.components:
            return "components", name, "needs"
        return "gates", name, "of" if self.gates[name].of else self.gates[name].kind

    def _check_influences(self, name: str, component: Component) -> None:
        for other, factors in (component.stress or {}).items():
            keys = ("components", name, "stress", other)
            self._check_components([other], keys, is_list=False)
            check_states(factors, self.components[other].state_names, keys)
        if component.standby:
            self._check_components(component.standby.units, ("components", name, "standby", "for"))
            if name in component.standby.units:
                raise InputError("it cannot stand by for itself. Name the duty unit.", ("components", name, "standby"))

    def _check_components(self, names: Sequence[str], keys: Keys, is_list: bool = True) -> None:
        check_distinct(names, keys)
        for index, name in enumerate(names):
            if name not in self.components:
                gate = f"{quoted(name)} is a gate, and only a component has states. Name a component."
                cause = gate if name in self.gates else unknown("component", name, self.components)
                raise InputError(cause, (*keys, index) if is_list else keys)
