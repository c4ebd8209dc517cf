"""Gates: how the functions of components and of other gates combine."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from wearnet.base.errors import InputError
from wearnet.base.spec import Name, Spec
from wearnet.systems.components import check_distinct

GateKind = Literal["series", "parallel", "at_least", "not", "xor"]
Inputs = Annotated[tuple[Name, ...], Field(min_length=1)]


class Gate(Spec):
    """One of `series`, `parallel`, `at_least` with `of`, `not` or `xor`.

    Example:
        `Gate(at_least=2, of=["fan_1", "fan_2", "fan_3"])`
    """

    series: Inputs | None = None
    """Up if all of these are up: an OR of failures."""
    parallel: Inputs | None = None
    """Up if any of these is up: an AND of failures."""
    at_least: Annotated[int, Field(ge=1)] | None = None
    """Up if this many of `of` are up."""
    of: Inputs | None = None
    """The inputs of `at_least`."""
    not_: Name | None = Field(default=None, alias="not")
    """Up if this one is down."""
    xor: Inputs | None = None
    """Down if an odd number of these are down."""

    if TYPE_CHECKING:  # lists and dictionaries are converted, which the fields' own types do not say

        def __init__(self, /, **keys: Any) -> None: ...

    @property
    def kind(self) -> GateKind:
        """Which of the keys this gate has."""
        return self._kinds()[0]

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names that feed the gate."""
        return self.series or self.parallel or self.of or self.xor or (self.not_ or "",)

    def _kinds(self) -> list[GateKind]:
        given: dict[GateKind, object] = {
            "series": self.series,
            "parallel": self.parallel,
            "at_least": self.at_least,
            "not": self.not_,
            "xor": self.xor,
        }
        return [kind for kind, value in given.items() if value is not None]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.at_least is None) != (self.of is None):
            raise InputError("`at_least` and `of` go together, as in {at_least: 2, of: [a, b, c]}.")
        if len(self._kinds()) != 1:
            raise InputError("a gate has one of `series`, `parallel`, `at_least`, `not` or `xor`. Give just one.")
        if self.at_least and self.at_least > len(self.inputs):
            cause = f"{self.at_least} of {len(self.inputs)} inputs can never be up. Lower it, or add inputs to `of`."
            raise InputError(cause, ("at_least",))
        if self.of or self.xor:
            check_distinct(self.inputs, ("of" if self.of else "xor",))
        return self
