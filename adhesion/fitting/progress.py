"""A long fit's progress: on a terminal as a bar, and every few seconds in the log ``adhesion.fit``."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from adhesion.numerics.parallel import progress

_LOG = logging.getLogger("adhesion.fit")
_EVERY = 5.0  # seconds


class Progress:
    def __init__(self, bar: tqdm) -> None:
        self._bar, self._phase, self._best = bar, "", -math.inf
        self.subject = "fit"
        self._begun = self._said = time.monotonic()

    def begin(self, phase: str) -> None:
        self._phase, self._best = phase, -math.inf
        self.step()

    def step(self, height: float = -math.inf) -> None:
        self._best = max(self._best, height)
        text = f"{self._phase}, log-likelihood {self._best:.1f}" if math.isfinite(self._best) else self._phase
        self._bar.set_description_str(f"{self.subject}: {text}", refresh=False)
        self._bar.update()
        if time.monotonic() - self._said > _EVERY:
            self._said = time.monotonic()
            _LOG.info("fit after %.0f s: %s", self._said - self._begun, text)


@contextmanager
def shown() -> Iterator[Progress]:
    with progress(None, "steps") as bar:
        yield Progress(bar)
