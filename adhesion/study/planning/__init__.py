"""From a config to its jobs: every study is checked, and each job gets a forecast and a digest."""

from adhesion.study.planning.planner import load_plugins, make_plan

__all__ = ["load_plugins", "make_plan"]
