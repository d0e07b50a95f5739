"""Letting a scoring function take sample weights under scikit-learn's metadata routing."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, cast

from sklearn.utils.metadata_routing import MetadataRequest


class Scorer(Protocol):
    """What ``scoring=`` takes, with the means to ask for weights."""

    def __call__(self, estimator: Any, X: Any, y: Any = None, sample_weight: Any = None) -> float: ...

    def set_score_request(self, *, sample_weight: bool | str | None) -> "Scorer": ...


@dataclass(frozen=True)
class WeightedScorer:
    """A scoring function, and whether a router is to pass it weights: True, False, another name, or None if unsaid."""

    score: Callable[..., float]
    request: bool | str | None = None

    def __call__(self, estimator: Any, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        return self.score(estimator, X, y, sample_weight)

    def set_score_request(self, *, sample_weight: bool | str | None) -> "WeightedScorer":
        """Return a scorer that asks for weights, or declines them. This one is shared, and so stays as it is."""
        scorer = WeightedScorer(self.score, sample_weight)
        scorer.get_metadata_routing()  # refuses a request that means nothing
        return scorer

    def get_metadata_routing(self) -> MetadataRequest:
        """Return the request, in the form that a router reads."""
        routing = MetadataRequest(owner=self.score.__name__)
        routing.score.add_request(param="sample_weight", alias=self.request)
        return routing

    def _accept_sample_weight(self) -> bool:
        """Answer a search over several scores, which asks this of each when routing is off."""
        return True


def takes_weights(score: Callable[..., float]) -> Scorer:
    """Give a function the methods of a `WeightedScorer`. It stays a function, which saved searches name by its path."""
    for name in ("set_score_request", "get_metadata_routing", "_accept_sample_weight"):
        setattr(score, name, getattr(WeightedScorer(score), name))
    return cast(Scorer, score)
