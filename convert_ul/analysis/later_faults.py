"""Policies whose formulas fail in some later year, so that a table has empty cells for them."""

from convert_ul.conversion import Stretch, later_faults
from convert_ul.wording import counted


class LaterFaults:
    """Let it watch each stretch. It looks ahead only where an output shows later values."""

    def __init__(self) -> None:
        # Worker threads only ever append to this, which needs no lock.
        self._found: list[tuple[int, str, str]] = []

    def watch(self, stretch: Stretch) -> None:
        options, frame = stretch.method.options, stretch.policies.frame
        if options.values_ahead:
            for rows, causes in later_faults(stretch, monthly=options.values):
                lines, ids = (frame[name].gather(rows) for name in ("line", "policy_id"))
                self._found += zip(lines, ids, causes, strict=True)

    def texts(self) -> list[str]:
        if not self._found:
            return []
        _, policy_id, cause = min(self._found, key=lambda found: found[0])
        count = counted(len({line for line, _, _ in self._found}), "policy has", "policies have")
        return [
            f"{count} no surrender value or paid-up sum at some later date, so those cells are "
            f"empty, and export would reject them. The first is '{policy_id}': {cause}."
        ]
