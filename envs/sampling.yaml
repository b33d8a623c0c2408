# Rules that run the compiled kernels. Pins are conda-forge's nearest to requirements.lock.
channels:
  - conda-forge
dependencies:
  - python ==3.11.14
  - llvmlite ==0.50.0
  - netcdf4 ==1.7.4
  - numba ==0.68.0
  - numpy ==2.4.6
  - scipy ==1.17.1
