# conda env create -f environment.yml. A test keeps these in step with pyproject.toml.
name: crabcast
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - bokeh>=3.9,<4
  - h5netcdf>=1.6
  - h5py>=3.11
  - holoviews>=1.22
  - llvmlite>=0.45
  - matplotlib-base>=3.10
  - numba>=0.62,<0.69
  - numpy>=2.2
  - pandas>=3
  - panel>=1.9.6,<1.10
  - psutil>=6
  - scipy>=1.14
  - xarray>=2025.8
  - pip
  # Crabcast, its smaller dependencies, and JAX and NumPyro: conda-forge has no jaxlib for Windows.
  - pip:
      - -e .[fit]
