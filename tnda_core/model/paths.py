"""What a choice model, a ranking or an expansion rule may know about paths."""

from tnda_core.arrays import Bools, Floats
from tnda_core.model.labels import BUS_LEG, COST, FEEDER_KM, LEGS, MINUTES, MODES


class Paths:
    """One path for each of some trips. Every attribute is an array with an entry a path."""

    def __init__(self, labels: Floats) -> None:
        self._labels = labels.view()
        self._labels.flags.writeable = False

    def __len__(self) -> int:
        return len(self._labels)

    @property
    def cost(self) -> Floats:
        """Time and feeder money for one rider, weighted by theta."""
        return self._labels[:, COST]

    @property
    def minutes(self) -> Floats:
        """From door to door, waits included."""
        return self._labels[:, MINUTES]

    @property
    def transfers(self) -> Floats:
        """Legs less one. Feeder legs count."""
        return self._labels[:, LEGS] - 1

    @property
    def feeder_km(self) -> Floats:
        return self._labels[:, FEEDER_KM]

    @property
    def uses_bus(self) -> Bools:
        return self._labels[:, MODES] >= BUS_LEG

    @property
    def uses_backbone(self) -> Bools:
        return self._labels[:, MODES] % BUS_LEG > 0

    @property
    def uses_transit(self) -> Bools:
        """False for the direct feeder alone."""
        return self._labels[:, MODES] > 0
