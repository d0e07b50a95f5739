"""Where two labelled things meet. They are matched by label, and what cannot be matched is refused."""

from .times import align, first_step, is_labelled

__all__ = ["align", "first_step", "is_labelled"]
