"""The job that builds the frequency model at one parameter point."""

from dataclasses import dataclass

from pmor_dist.methods.classic.cleanup import Cleanup
from pmor_dist.methods.classic.loop import GreedyLoop
from pmor_dist.methods.jobs import Job, written
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.sample import Oracle, Sample
from pmor_dist.study.classic import ClassicSettings
from pmor_dist.surrogate.record import Traits

_DOUBLET_DIVISOR = 10
"""A term below the tolerance divided by this can be removed without failing the tolerance."""


@dataclass(frozen=True)
class GreedySweep(Job):
    loop: GreedyLoop

    @property
    def signature(self) -> str:
        loop, cleanup = self.loop, self.loop.cleanup
        removed = {"unstable": cleanup.unstable, "non_real": cleanup.non_real}
        settings = written(
            "GreedyLoop",
            band=loop.band,
            tolerance=loop.tolerance,
            cleanup=written("Cleanup", margin=cleanup.margin, negligible=cleanup.negligible, **removed),
            start_points=loop.start_points,
            test_points=loop.test_points,
            chebyshev=loop.chebyshev,
            real=loop.real,
            whole_state=loop.whole_state,
        )
        return written("GreedySweep", point=self.point, loop=settings)

    def run(self, oracle: Oracle) -> Sample:
        return self.loop.run(oracle)


def loop_for(band: Band, traits: Traits, settings: ClassicSettings) -> GreedyLoop:
    cleanup = Cleanup(
        margin=(band.high - band.low) / 2 if settings.margin is None else settings.margin,
        negligible=settings.frequency_tolerance / _DOUBLET_DIVISOR,
        unstable="unstable" in settings.remove,
        non_real="non-real" in settings.remove,
    )
    return GreedyLoop(
        band,
        settings.frequency_tolerance,
        cleanup,
        start_points=settings.frequency_start_points,
        test_points=settings.frequency_test_points,
        chebyshev=settings.frequency_start == "chebyshev",
        real=traits.real,
        whole_state=traits.whole_state,
    )
