"""What lies between components: repair crews, common causes and sensors."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from wearnet.base.errors import InputError
from wearnet.base.spec import Chance, Name, Spec
from wearnet.systems.components import check_distinct, check_distribution
from wearnet.systems.uncertain import Rate

MOST_SERVED = 5000


class Crew(Spec):
    """People who can repair only so many components at once."""

    size: Annotated[int, Field(ge=1)] = 1
    """How many repairs can run at once."""
    serves: tuple[Name, ...] = Field(min_length=1, max_length=MOST_SERVED)
    """The components, the most urgent first."""


class CommonCause(Spec):
    """An event that fails several components at once."""

    rate: Rate
    fails: tuple[Name, ...] = Field(min_length=1)


class Sensor(Spec):
    """A noisy reading of one component's state."""

    watches: Name
    readings: tuple[Name, ...] = Field(min_length=2)
    given: dict[Name, tuple[Chance, ...]]
    """For each state of the component, the chance of each reading."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_distinct(self.readings, ("readings",))
        for state, chances in self.given.items():
            if len(chances) != len(self.readings):
                cause = f"there are {len(chances)} chances for {len(self.readings)} readings. Give one for each."
                raise InputError(cause, ("given", state))
            check_distribution(chances, ("given", state))
        return self
