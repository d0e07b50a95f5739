"""What pooling costs and gains: python benchmarks/pooled.py [growth] [memory] [unrelated]

"growth" fits and forecasts, with a pooled Gaussian model, 1,000 and 10,000 series of 100 values, and "memory" 100,000,
which takes some minutes. Each has 100 members and 12 leads, and runs on one core in a process of its own. "unrelated"
compares a pooled AutoForecaster with one for each series, on a panel of which half have nothing in common.
"""

import sys
import time

import numpy as np
import pandas as pd
from measure import SelfTimed, describe_machine, measure
from scipy.signal import lfilter

import sklearn_ensemble_fc as fc

MOST_GROWTH = 13
MOST_MEGABYTES = 4_000


def prepare(n_series):
    """Autoregressions of many sizes with a common shock, so that the members have to be coupled too."""
    rng = np.random.default_rng(0)
    shocks = rng.standard_normal((n_series, 100)) + rng.standard_normal(100)
    data = dict(enumerate(lfilter([1], [1, -0.8], shocks) * rng.lognormal(0, 2, (n_series, 1))))
    model = fc.PooledForecaster(fc.SeriesForecaster(fc.GaussianConditionalPredictor(), window=12), random_state=0)

    def run():
        began = time.process_time()
        count = len(model.fit(data).forecast(12, n_members=100))
        return SelfTimed(time.process_time() - began, count)

    return run


def report(n_series):
    result = measure(prepare, n_series, repeats=1)
    print(f"{result.answer:>7,} series: {result.seconds:6.1f} s of processor time, {result.megabytes:5.0f} MB")
    return result


def growth():
    few, many = report(1_000), report(10_000)
    print(f"ten times the series take {many.seconds / few.seconds:.1f} times as long; the limit is {MOST_GROWTH}")
    return many.seconds <= MOST_GROWTH * few.seconds


def memory():
    return report(100_000).megabytes < MOST_MEGABYTES


def mixed_panel(rng):
    """Return 36 months of forty series with one season, then of ten each of four other kinds."""
    noise, steps = rng.standard_normal((80, 36)), np.arange(36)
    alike = 10 + rng.standard_normal(12)[steps % 12] + lfilter([1], [1, -0.5], noise[:40])
    walks, white, growing = noise[40:50].cumsum(axis=1), noise[50:60], np.exp(0.05 * steps + 0.1 * noise[60:70])
    return np.vstack([alike, walks, white, growing, rng.poisson(0.4, (10, 36))])


def losses(values, pooled):
    """Return each series' CRPS over its last six months."""
    data = pd.DataFrame(values[:, :-6].T, pd.date_range("2000", periods=30, freq="MS"))
    model = fc.AutoForecaster(6, random_state=0)
    forecasts = fc.PooledForecaster(model).fit(data).forecast() if pooled else fc.forecast_many(model, data, 6)
    return np.array([fc.metrics.crps(own[-6:], forecast) for own, forecast in zip(values, forecasts.values())])


def unrelated():
    panels, means, seconds = [mixed_panel(np.random.default_rng(seed)) for seed in range(4)], [], []
    for count, pooled in ((80, False), (80, True), (40, True)):
        began = time.process_time()
        means.append(
            np.mean([losses(values[:count], pooled) for values in panels], axis=0).reshape(-1, 10).mean(axis=1)
        )
        seconds.append(time.process_time() - began)
    alone, together, apart = means
    print(f"pooled over alone: time {seconds[1] / seconds[0]:.2f}; CRPS of the series that share a season")
    print(
        f"  {apart.sum() / alone[:4].sum():.2f} by themselves, {together[:4].sum() / alone[:4].sum():.2f} among others"
    )
    print("  and of the walks, noise, growth and counts:", (together / alone)[4:].round(2))
    return together.sum() < alone.sum()


if __name__ == "__main__":
    print(describe_machine())
    checks = {"growth": growth, "memory": memory, "unrelated": unrelated}
    passed = [checks[name]() for name in sys.argv[1:] or checks]
    sys.exit(not all(passed))
