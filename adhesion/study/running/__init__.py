"""Running one job from its spec. Nothing here reads a config or plans."""

from adhesion.study.running.job import run_job

__all__ = ["run_job"]
