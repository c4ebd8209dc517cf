"""How much work a compilation may take."""

import time

from wearnet.base.errors import LimitError


class Budget:
    """The defaults keep any refusal within a minute and 4 GB.

    Attributes:
        decisions: The size of the finished diagram.
        nodes: The nodes that may be alive while it is being built.
        exits: The size of the tables for blocks of several bits.
    """

    def __init__(self, decisions: int = 6_000_000, seconds: float = 35.0) -> None:
        self.decisions, self.nodes, self.exits = decisions, 6 * decisions, 12 * decisions
        # Processor time, so that a busy machine gives the same answers.
        self._start, self._seconds = time.process_time(), seconds

    @property
    def used(self) -> float:
        """The share of the time that is gone."""
        return (time.process_time() - self._start) / self._seconds

    def check(self, decisions: int = 0, exits: int = 0) -> None:
        """Refuse a diagram of this size, or any more work once the time is up."""
        if decisions > self.decisions or exits > self.exits or self.used > 1:
            raise too_large()


def too_large() -> LimitError:
    """The refusal of logic that is past the budget."""
    return LimitError(
        "the logic of the gates is too large to be solved exactly within the limits of time and memory. "
        "Use `--method simulate` for an estimate, or `--node` for a smaller part."
    )
