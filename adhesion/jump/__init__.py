"""The jump process: bonds form and break one at a time.

Every call takes the scale ``K`` and the ``scaling``. ``K=1, scaling="fluid"`` is the paper's discrete model.
"""

from typing import TYPE_CHECKING

from adhesion._lazy import on_first_use

if TYPE_CHECKING:
    from adhesion.jump.arrests import sample_arrests
    from adhesion.jump.hitting import hitting_law, spectrum
    from adhesion.jump.long_run import rolling
    from adhesion.jump.moments import stop_time
    from adhesion.jump.pauses import pause_law
    from adhesion.jump.simulation import simulate
else:
    __getattr__, __dir__ = on_first_use(
        __name__,
        sample_arrests="arrests",
        hitting_law="hitting",
        spectrum="hitting",
        rolling="long_run",
        stop_time="moments",
        pause_law="pauses",
        simulate="simulation",
    )

__all__ = ["hitting_law", "pause_law", "rolling", "sample_arrests", "simulate", "spectrum", "stop_time"]
