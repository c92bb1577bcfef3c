# The libraries that the jobs need, with the bounds of pyproject.toml. `snakemake --sdm conda` runs the jobs in it.
# To work in it: conda env create --file workflow/envs/adhesion.yaml, conda activate adhesion, pip install .
name: adhesion
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - pip
  - charset-normalizer>=3.4.2
  - cloudpickle>=3.1
  - filelock>=3.16
  - jinja2>=3.1
  - matplotlib-base>=3.10
  - mpmath>=1.3
  - netcdf4>=1.7.2
  - numba>=0.61,<0.70
  - numpy>=2.1
  - openpyxl>=3.1.5
  - pandas>=2.2.3
  - pint>=0.24.4
  - pydantic>=2.12,<3
  - pyyaml>=6
  - scipy>=1.16
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xarray>=2025.1
  - xlrd>=2.0.1
