# Figures. Pins are conda-forge's nearest to requirements.lock.
channels:
  - conda-forge
dependencies:
  - python ==3.11.14
  - matplotlib-base ==3.11.2
  - netcdf4 ==1.7.4
  - numpy ==2.4.6
  - seaborn-base ==0.13.2
  - xarray ==2026.9.0
