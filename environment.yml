# conda env create -f environment.yml, in this folder. A test holds it to pyproject.toml.
name: argo-neuvec
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - bokeh>=3.9,<4
  - cartopy>=0.25
  - cmocean>=4
  - contourpy>=1.3
  - dask-core>=2026.1
  - distributed>=2026.1
  - filelock>=3.16
  - gsw>=3.6
  - holoviews>=1.23,<2
  - jinja2>=3.1
  - matplotlib-base>=3.10,<3.13
  - netcdf4>=1.7
  - numpy>=2.1
  - pandas>=3,<4
  - panel>=1.9,<2
  - pyarrow>=22
  - requests>=2.32
  - safetensors>=0.5
  - scikit-learn>=1.6
  - scipy>=1.15
  - shapely>=2.1
  - pytorch>=2.13
  - tqdm>=4.66
  - python-tzdata
  - urllib3>=2.2
  - xarray>=2026.1
  - zarr>=3.1,<4
  - pip
  - pip:
      - argopy>=1.5,<1.6
      - basemap-data>=2,<3
      - .
