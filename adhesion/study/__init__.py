"""Studies: ``config`` reads one, ``planning`` turns it into jobs, and ``running`` runs one job.

The modules beside them are shared. The Snakefile imports only ``rules``, ``cache``, ``jobs`` and ``files``, which
need nothing but Snakemake and the standard library.
"""
