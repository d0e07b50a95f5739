"""Where two labelled things meet. They are matched by label, and what cannot be matched is refused."""

from .arrays import Labelled
from .names import Key, order_of, part_names, rekeyed
from .times import align, first_step, is_labelled, steps_within

__all__ = ["Key", "Labelled", "align", "first_step", "is_labelled", "order_of", "part_names", "rekeyed", "steps_within"]
