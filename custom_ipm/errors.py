"""The exception for a model that cannot be exported."""


class UnsupportedModelError(ValueError):
    """The model is not a smooth, continuous problem with one objective."""
