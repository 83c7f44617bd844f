# DOLFINx and all else that dcis-fem needs, from conda-forge. docs/install.md has the steps, and `make conda` tests them.
name: dcis-fem
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - fenics-dolfinx=0.11
  - petsc=*=*real*
  - petsc4py
  - mpich  # Open MPI works too, but kills a stopped run a second after it warns, which is too soon to save a large one
  - c-compiler
  - cffi>=1.16
  - charset-normalizer>=3.3
  - contourpy>=1.2.1
  - daqp>=0.7
  - defusedxml>=0.7
  - h5py>=3.11
  - jinja2>=3.1
  - matplotlib-base>=3.9
  - meshio>=5.3.5
  - numba>=0.61
  - numpy>=2.1
  - pandas>=2.2.2
  - pillow>=10
  - pydantic>=2.12
  - python-calamine>=0.3
  - python-gmsh>=4.13
  - rich>=13
  - roifile>=2024.9
  - scipy>=1.15
  - setuptools>=77.0.3
  - shapely>=2.1
  - sympy>=1.13
  - tifffile>=2024.8.10
  - tomli-w>=1.0
  - typer>=0.16
  - pip
  - pip:
      - mmgpy>=0.17  # conda-forge does not have it
