# Finds Python and pybind11. Outside a pip build it also picks the interpreter that sees GNU Radio,
# checks the run-time packages and sets URA_PYTHON_DIR, the site directory within the prefix.

function(ura_can_import python module result)
  execute_process(COMMAND ${python} -c "import ${module}"
                  RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
  string(COMPARE EQUAL "${status}" "0" found)
  set(${result} ${found} PARENT_SCOPE)
endfunction()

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
  set(required numpy scipy numba)
  if(Python_VERSION VERSION_LESS 3.11)
    list(APPEND required tomli)
  endif()
  set(missing "")
  foreach(module ${required})
    ura_can_import(${Python_EXECUTABLE} ${module} found)
    if(NOT found)
      list(APPEND missing ${module})
    endif()
  endforeach()
  if(missing)
    list(JOIN missing ", " names)
    message(FATAL_ERROR "${Python_EXECUTABLE} lacks these Python packages: ${names}. "
                        "On Debian each is python3-NAME.")
  endif()

  foreach(optional "gnuradio.gr=the blocks" "sigmf=SigMF recordings" "matplotlib=plots"
                   "tqdm=progress bars")
    string(REPLACE "=" ";" pair "${optional}")
    list(GET pair 0 module)
    list(GET pair 1 purpose)
    ura_can_import(${Python_EXECUTABLE} ${module} found)
    if(NOT found)
      message(WARNING "${Python_EXECUTABLE} lacks the Python package ${module}, "
                      "needed for ${purpose}. Everything else will work.")
    endif()
  endforeach()

  if(CMAKE_INSTALL_PREFIX_INITIALIZED_TO_DEFAULT AND DEFINED ENV{CONDA_PREFIX})
    string(FIND "${Python_EXECUTABLE}" "$ENV{CONDA_PREFIX}/" position)
    if(position EQUAL 0)
      set(CMAKE_INSTALL_PREFIX $ENV{CONDA_PREFIX} CACHE PATH "Install prefix" FORCE)
    endif()
  endif()
  execute_process(
    COMMAND ${Python_EXECUTABLE} ${CMAKE_CURRENT_LIST_DIR}/site_directory.py ${CMAKE_INSTALL_PREFIX}
    OUTPUT_VARIABLE URA_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
  message(STATUS "Python packages go to ${CMAKE_INSTALL_PREFIX}/${URA_PYTHON_DIR}")
endif()

execute_process(COMMAND ${Python_EXECUTABLE} -m pybind11 --cmakedir
                OUTPUT_VARIABLE pybind11_hint OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(pybind11 CONFIG HINTS ${pybind11_hint})
if(NOT pybind11_FOUND)
  message(FATAL_ERROR "pybind11 is missing. On Debian it is pybind11-dev.")
endif()
