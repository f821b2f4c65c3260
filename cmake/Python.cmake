# Finds Python and pybind11. Outside a pip build it also picks the interpreter that sees GNU Radio,
# checks the run-time packages and sets URA_PYTHON_DIR, the site directory within the prefix.

if(NOT SKBUILD AND NOT Python_EXECUTABLE)
  # The first python3 on the PATH is often not the one GNU Radio was built for.
  foreach(candidate python3 /usr/bin/python3)
    execute_process(COMMAND ${candidate} -c "import sys, gnuradio.gr; print(sys.executable, end='')"
                    RESULT_VARIABLE status OUTPUT_VARIABLE executable ERROR_QUIET)
    if(status STREQUAL "0")
      set(Python_EXECUTABLE ${executable} CACHE FILEPATH "The Python that runs GNU Radio")
      break()
    endif()
  endforeach()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)

if(NOT SKBUILD)
  if(CMAKE_INSTALL_PREFIX_INITIALIZED_TO_DEFAULT AND DEFINED ENV{CONDA_PREFIX})
    string(FIND "${Python_EXECUTABLE}" "$ENV{CONDA_PREFIX}/" position)
    if(position EQUAL 0)
      set(CMAKE_INSTALL_PREFIX $ENV{CONDA_PREFIX} CACHE PATH "Install prefix" FORCE)
    endif()
  endif()
  execute_process(
    COMMAND ${Python_EXECUTABLE} ${CMAKE_CURRENT_LIST_DIR}/site_directory.py ${CMAKE_INSTALL_PREFIX}
    OUTPUT_VARIABLE URA_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
  set(site ${CMAKE_INSTALL_PREFIX}/${URA_PYTHON_DIR})
  message(STATUS "Python packages go to ${site}")

  execute_process(COMMAND ${Python_EXECUTABLE} -B ${CMAKE_CURRENT_LIST_DIR}/check_packages.py ${site}
                  RESULT_VARIABLE status OUTPUT_VARIABLE lacking OUTPUT_STRIP_TRAILING_WHITESPACE)
  if(NOT status STREQUAL "0")
    # Not fatal at once, so that one run names pybind11 too.
    message(SEND_ERROR "gr-ura cannot run with ${Python_EXECUTABLE}:\n${lacking}")
  elseif(lacking)
    message(STATUS "Optional packages for ${Python_EXECUTABLE}:\n${lacking}")
  endif()
endif()

execute_process(COMMAND ${Python_EXECUTABLE} -c "import pybind11; print(pybind11.get_cmake_dir())"
                OUTPUT_VARIABLE pybind11_hint OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(pybind11 CONFIG QUIET HINTS ${pybind11_hint})
if(NOT pybind11_FOUND)
  message(FATAL_ERROR "pybind11 is missing. On Debian: sudo apt-get install pybind11-dev")
endif()
if(NOT SKBUILD AND pybind11_VERSION VERSION_LESS 2.12)
  execute_process(COMMAND ${Python_EXECUTABLE} -c "import numpy; print(numpy.__version__)"
                  OUTPUT_VARIABLE numpy_version OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  if(numpy_version VERSION_GREATER_EQUAL 2)
    message(FATAL_ERROR "NumPy ${numpy_version} needs pybind11 2.12, not ${pybind11_VERSION}.")
  endif()
endif()
