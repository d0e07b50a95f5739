"""How often SSAForecaster's intervals hold and find_changes raises an alarm, on generated series.

python benchmarks/ssa_skill.py [forecasts | changes] [number of series]
"""

import sys

import numpy as np
from scipy.signal import lfilter

from sklearn_ensemble_fc import SSAForecaster, find_changes


def ingredients(seed, length):
    rng, t = np.random.default_rng(seed), np.arange(length)

    def red(persistence=0.0):
        return lfilter([1], [1, -persistence], rng.normal(size=length + 100))[100:]

    def wave(period):
        return np.sin(2 * np.pi * t / period + rng.uniform(0, 2 * np.pi))

    return t, red, wave, rng


def forecasts(seed):
    """Yield the share of 24 values that fall in the 90% interval, after 240."""
    t, red, wave, _ = ingredients(seed, 264)
    cases = {
        "line and white noise": 0.05 * t + red(),
        "two cycles and white noise": 2 * wave(12) + wave(31) + 0.7 * red(),
        "red noise, 0.8": red(0.8),
        "line, two cycles and red noise": 0.03 * t + 2 * wave(12) + wave(40) + 0.5 * red(0.7),
    }
    for name, series in cases.items():
        low, high = SSAForecaster(random_state=0).fit(series[:240]).forecast(24).interval(0.9)
        yield name, np.mean((low <= series[240:]) & (series[240:] <= high))


def changes(seed):
    """Yield whether any change is found in 300 values that have none, and whether one at 170 is found within 10."""
    t, red, wave, rng = ingredients(seed, 300)
    unchanging = {
        "white noise": red(),
        "red noise, 0.7": red(0.7),
        "line, cycle and noise": 0.02 * t + wave(12) + 0.3 * red(),
        "Student's t, 3 degrees": rng.standard_t(3, len(t)),
    }
    for name, series in unchanging.items():
        yield f"false alarm: {name}", len(find_changes(series).positions) > 0
    after = t >= 170
    changing = {
        "period 12 to 8, noise 0.3": np.where(after, wave(8), wave(12)) + 0.3 * red(),
        "amplitude 1 to 2, noise 0.3": (1 + after) * wave(12) + 0.3 * red(),
        "level up 1.5 deviations": 1.5 * after + red(),
    }
    for name, series in changing.items():
        yield f"found: {name}", (np.abs(find_changes(series).positions[:1] - 170) <= 10).any()


if __name__ == "__main__":
    measure = {"forecasts": forecasts, "changes": changes}[sys.argv[1]]
    results = [dict(measure(1000 + seed)) for seed in range(int(sys.argv[2]) if len(sys.argv) > 2 else 100)]
    for name in results[0]:
        print(f"{name:40} {np.mean([result[name] for result in results]):.2f}")
