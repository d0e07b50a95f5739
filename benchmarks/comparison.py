"""How often Backtest.compare tells apart two forecasts that are equally good, beside a plain paired t-test.

Both forecast an autoregression with the right spread, and with equal and opposite biases.
"""

import numpy as np
from scipy.signal import lfilter
from scipy.stats import norm, ttest_rel

from sklearn_ensemble_fc import Backtest

TRIALS, MEMORY, BIAS = 1000, 0.9, 0.3
DESIGNS = [(20, 12, 12), (20, 6, 12), (20, 1, 12), (200, 1, 12), (200, 1, 1)]  # origins, steps apart, horizon


def p_values(n_origins, spacing, horizon, rng):
    positions, leads = 50 + spacing * np.arange(n_origins), np.arange(1, horizon + 1)
    series = lfilter([1], [1, -MEMORY], rng.normal(size=positions[-1] + horizon + 1))
    observed, means = series[positions[:, None] + leads], series[positions, None, None] * MEMORY**leads
    spread, deviates = np.sqrt(np.cumsum(MEMORY ** (2 * leads - 2))), norm.ppf(np.linspace(0.05, 0.95, 10))[:, None]
    high, low = (Backtest(positions, positions, means + spread * (deviates + b), observed, {}) for b in (BIAS, -BIAS))
    plain = ttest_rel(*(replay.to_frame(by="origin")["crps"] for replay in (high, low)))
    return high.compare(low).p_value, plain.pvalue


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    for design in DESIGNS:
        rejected = np.mean([np.array(p_values(*design, rng)) < 0.05 for _ in range(TRIALS)], axis=0)
        print("| {} | {} | {} | {:.1%} | {:.0%} |".format(*design, *rejected))
