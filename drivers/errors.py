"""What a driver raises. No library's own exception leaves this package."""


class InstrumentError(Exception):
    """An exchange gave no result that can be trusted. The message names the instrument and the cause."""


class LinkError(InstrumentError):
    """No reply, a damaged reply or no connection. Asking again later may work."""


class WrongInstrumentError(InstrumentError):
    """Another model, or another serial number, answers at the address."""


class RefusedError(InstrumentError):
    """The instrument, or the driver on its behalf, refused a setting; or it did not read back."""


class PartRefusedError(RefusedError):
    """The reader works, but the part is another, or is write-protected. Asking again will not help."""


class NoChipError(Exception):
    """The reader works, but the part does not answer."""


class BusFaultError(Exception):
    """The reader works, but the I2C bus is stuck, a multiplexer did not switch, or a line is garbled."""


class DamagedReplyError(LinkError):
    """Bytes came back, but not an answer to the question that was asked."""
