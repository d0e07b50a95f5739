"""How often `diagnose` and `cross_map` give p <= 0.05, with and without cause: python benchmarks/false_alarms.py"""

import argparse

import numpy as np
from scipy.signal import lfilter

import sklearn_ensemble_fc as fc

LENGTH = 300
STEPS = np.arange(LENGTH)
YEAR = np.cos(2 * np.pi * STEPS / 12)
QUICK = {"n_surrogates": 19}


def red(rng, persistence=0.8):
    return lfilter([1], [1, -persistence], rng.normal(size=2 * LENGTH))[LENGTH:]


def chaos(make, rng, **options):
    return make(LENGTH, discard=int(rng.integers(100, 2000)), random_state=rng, **options)


def driven(rng):
    return fc.datasets.make_coupled_logistic(LENGTH, noise=0.1, discard=int(rng.integers(30_000)), random_state=rng).T


def shared_driver(rng):
    driver = red(rng)
    return driver + red(rng), driver + red(rng)


SERIES = {
    "red noise": red,
    "the exponential of red noise": lambda rng: np.exp(0.7 * red(rng)),
    "a random walk": lambda rng: red(rng, 1),
    "a sawtooth season plus red noise": lambda rng: STEPS % 12 + red(rng, 0.6),
    "the exponential of a season plus red noise": lambda rng: np.exp(1.5 * YEAR + 0.3 * red(rng, 0.6)),
    "Hénon, with noise of half its deviation": lambda rng: chaos(fc.datasets.make_henon, rng, noise=0.5),
    "Lorenz, with noise of a fifth of its deviation": lambda rng: chaos(fc.datasets.make_lorenz, rng, noise=0.2),
}
PAIRS = {
    "unrelated red noises": (lambda rng: (red(rng), red(rng)), {}),
    "unrelated random walks": (lambda rng: (red(rng, 1), red(rng, 1)), {}),
    "unrelated, with one season": (lambda rng: (3 * YEAR + red(rng, 0.5), 3 * YEAR + red(rng, 0.5)), {}),
    "the same with `period=None`": (lambda rng: (3 * YEAR + red(rng, 0.5), 3 * YEAR + red(rng, 0.5)), {"period": None}),
    "unrelated, with one trend": (lambda rng: (STEPS / 20 + red(rng, 0.5), STEPS / 20 + red(rng, 0.5)), {}),
    "unrelated, with one hidden driver": (shared_driver, {}),
    "noisy logistic maps, against the forcing": (lambda rng: driven(rng)[::-1], {}),
    "the same, with the forcing": (driven, {}),
}


def print_rates(title, cases, trials):
    print(f"| {title} | p ≤ 0.05 |\n|---|---|")
    for name, p_value in cases.items():
        rate = np.mean([p_value(np.random.default_rng(seed)) <= 0.05 for seed in range(trials)])
        print(f"| {name} | {rate:.0%} |", flush=True)
    print()


def nonlinearity(make):
    return lambda rng: fc.diagnose(make(rng), max_dimension=1, random_state=rng, **QUICK).nonlinear_p_value


def link(make, options):
    return lambda rng: fc.cross_map(*make(rng), 2, library_sizes=[9], random_state=rng, **QUICK, **options).p_value


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100, help="series of each kind")
    trials = parser.parse_args().trials
    print_rates("series", {name: nonlinearity(make) for name, make in SERIES.items()}, trials)
    print_rates("cause and effect", {name: link(*pair) for name, pair in PAIRS.items()}, trials)


if __name__ == "__main__":
    main()
