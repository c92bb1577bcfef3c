"""Studies: from a config to jobs, and from jobs to files.

``cache``, ``jobs`` and ``files`` are all that the Snakefile imports, and they need only the standard library.
"""
