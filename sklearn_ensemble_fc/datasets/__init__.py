"""Sample series that ship with the package, and generators of others. Nothing is downloaded."""

from .generators import make_coupled_logistic, make_henon, make_lorenz, make_mackey_glass
from .oscillator import make_recharge_oscillator
from .records import load_co2, load_fulda, load_nino12, load_singapore, load_sunspots

__all__ = [
    "load_co2",
    "load_fulda",
    "load_nino12",
    "load_singapore",
    "load_sunspots",
    "make_coupled_logistic",
    "make_henon",
    "make_lorenz",
    "make_mackey_glass",
    "make_recharge_oscillator",
]
