"""Reading a config, and checking its shape."""

from adhesion.study.config.shape import Config, Study, read_config

__all__ = ["Config", "Study", "read_config"]
