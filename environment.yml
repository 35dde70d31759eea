# conda env create -f environment.yml. The dependencies are listed once, in pyproject.toml.
name: crabcast
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - -e .[fit]
