"""How a pooled Gaussian model grows with the panel: python benchmarks/pooled.py [growth] [memory]

"growth" fits and forecasts 1,000 and 10,000 series of 100 values, and "memory" 100,000, which takes some minutes. Each
has 100 members and 12 leads, and runs on one core in a process of its own.
"""

import sys
import time

import numpy as np
from measure import SelfTimed, describe_machine, measure
from scipy.signal import lfilter

from sklearn_ensemble_fc import GaussianConditionalPredictor, PooledForecaster, SeriesForecaster

MOST_GROWTH = 13
MOST_MEGABYTES = 4_000


def prepare(n_series):
    """Autoregressions of many sizes with a common shock, so that the members have to be coupled too."""
    rng = np.random.default_rng(0)
    shocks = rng.standard_normal((n_series, 100)) + rng.standard_normal(100)
    data = dict(enumerate(lfilter([1], [1, -0.8], shocks) * rng.lognormal(0, 2, (n_series, 1))))
    model = PooledForecaster(SeriesForecaster(GaussianConditionalPredictor(), window=12), random_state=0)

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


if __name__ == "__main__":
    print(describe_machine())
    checks = {"growth": growth, "memory": memory}
    passed = [checks[name]() for name in sys.argv[1:] or checks]
    sys.exit(not all(passed))
