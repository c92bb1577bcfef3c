# Jobs run with the Python that runs Snakemake, where the package is installed, so conda is never needed.
# This environment is here because `snakemake --lint` asks every rule for one.
channels:
  - conda-forge
dependencies:
  - python>=3.11
