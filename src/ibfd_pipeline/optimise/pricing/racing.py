"""Two proofs of one pricing problem, where it is not known which suits it better."""

from collections.abc import Callable

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.optimise.pricing.interface import SubchannelBound

#: Each gets one in so many steps as a trial, and then the one that leads gets them all.
_TRIAL = 8


class Race:
    """A `SubchannelBound`: the lower of two. The second runs only if the first stays open."""

    def __init__(self, first: SubchannelBound, second: SubchannelBound) -> None:
        self._proofs = first, second
        self.known = first.known
        self.bound = first.bound
        self.column: tuple[IntArray, FloatArray] | None = None
        self.has_given_up = False
        self._tolerance = 0.0

    @property
    def has_ended(self) -> bool:
        return self.has_given_up or self.bound <= self.known + self._tolerance

    def tighten(self, tolerance: float, steps: int, has_time: Callable[[], bool]) -> None:
        self._tolerance = tolerance
        for proof in self._proofs:
            self._run(proof, max(steps // _TRIAL, 1), has_time)
        leader = min(self._proofs, key=lambda proof: (proof.has_given_up, proof.bound))
        self._run(leader, steps, has_time)
        is_open = self.bound > self.known + tolerance
        self.has_given_up = is_open and all(proof.has_given_up for proof in self._proofs)

    def _run(self, proof: SubchannelBound, steps: int, has_time: Callable[[], bool]) -> None:
        if self.has_ended or not (has_time() or self.bound == float("inf")):
            return
        proof.known = self.known
        proof.tighten(self._tolerance, steps, has_time)
        if proof.known > self.known:
            self.known = proof.known
            self.column = proof.column
        self.bound = min(self.bound, proof.bound)
