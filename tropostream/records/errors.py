"""The errors that a user can mend. Each message names the place and the cause."""


class TropostreamError(Exception):
    """Something failed for a reason that the message explains. Commands exit with status 1."""


class ConfigError(TropostreamError):
    """The call, the configuration or the station list is wrong. Commands exit with status 2."""


class MessageError(TropostreamError):
    """One message cannot be used. The others go on."""
