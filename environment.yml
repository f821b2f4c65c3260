# conda env create -f environment.yml && conda activate gr-ura && ./run demo
name: gr-ura
channels:
  - conda-forge
  - nodefaults
dependencies:
  - gnuradio=3.10.12
  # The build of qwt that GNU Radio's Qt sinks work with.
  - qwt=6.3.0=h7c222af_0
  - numpy>=2
  - scipy>=1.10
  - numba>=0.56
  - matplotlib-base>=3.6
  - threadpoolctl>=3
  - cloudpickle>=3
  - tqdm>=4.60
  - tomli>=2
  # The build
  - cxx-compiler
  - cmake
  - make
  - ninja
  - pybind11>=2.12
  - scikit-build-core>=0.10
  - pip
  - pip:
      - sigmf>=1.2.5
