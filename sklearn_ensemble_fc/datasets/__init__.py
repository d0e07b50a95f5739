"""Sample series that ship with the package, and generators of chaotic ones. Nothing is downloaded."""

from .generators import make_henon, make_lorenz, make_mackey_glass
from .records import load_co2, load_nino12, load_singapore, load_sunspots

__all__ = [
    "load_co2",
    "load_nino12",
    "load_singapore",
    "load_sunspots",
    "make_henon",
    "make_lorenz",
    "make_mackey_glass",
]
