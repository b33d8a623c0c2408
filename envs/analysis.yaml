# Gathering, fits and tables. Pins are conda-forge's nearest to requirements.lock.
channels:
  - conda-forge
dependencies:
  - python ==3.11.14
  - netcdf4 ==1.7.4
  - numpy ==2.4.6
  - scipy ==1.17.1
