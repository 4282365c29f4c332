"""The one error that users are meant to see."""


class InputError(ValueError):
    """A recording, configuration or model that cannot be used. The text names the place and the cause."""
