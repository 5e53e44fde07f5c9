"""The tests that every driver must pass, for pytest. Subclass the one for your kind and give it a `rig`:

    class TestMyOven(ChamberContract):
        @pytest.fixture
        def rig(self):
            return Rig(InstrumentSettings(model="my-oven", resource="TCPIP::127.0.0.1::5000::SOCKET"))

They heat, switch outputs on and overwrite memory: use a simulator, or an instrument with no parts on it.
"""

import pytest

pytest.register_assert_rewrite("drivers.contract.common", "drivers.contract.kinds")

from drivers.contract.common import Rig  # noqa: E402
from drivers.contract.kinds import (  # noqa: E402
    ChamberContract,
    LineContract,
    MeterContract,
    ReaderContract,
    SpiBridgeContract,
    SupplyContract,
    SwitchContract,
)

__all__ = [
    "ChamberContract",
    "LineContract",
    "MeterContract",
    "ReaderContract",
    "Rig",
    "SpiBridgeContract",
    "SupplyContract",
    "SwitchContract",
]
