"""Rates that are known only roughly. Every command but `uncertainty` uses their mean."""

from typing import Annotated, Self

from pydantic import Tag, model_validator

from wearnet.base.errors import InputError
from wearnet.base.spec import PLAIN_OR_MAPPING, NonNegative, Spec


class Uniform(Spec):
    """Any value between two bounds."""

    low: NonNegative
    high: NonNegative

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.low > self.high:
            raise InputError("`low` is above `high`. Swap them.")
        return self


class Uncertain(Spec):
    """The distribution of a rate."""

    uniform: Uniform

    @property
    def mean(self) -> float:
        """The value that point analyses use."""
        return (self.uniform.low + self.uniform.high) / 2

    def scaled(self, factor: float) -> "Uncertain":
        """The distribution of the rate times `factor`."""
        return Uncertain(uniform=Uniform(low=self.uniform.low * factor, high=self.uniform.high * factor))


Rate = Annotated[Annotated[NonNegative, Tag("<plain>")] | Annotated[Uncertain, Tag("<mapping>")], PLAIN_OR_MAPPING]


def nominal(rate: float | Uncertain) -> float:
    """The one number that stands for a rate."""
    return rate.mean if isinstance(rate, Uncertain) else rate
