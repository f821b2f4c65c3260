cmake_minimum_required(VERSION 3.18)
project(gr-ura LANGUAGES CXX)
if(POLICY CMP0177)
  cmake_policy(SET CMP0177 NEW)
endif()

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
option(URA_WERROR "Treat compiler warnings as errors" OFF)
option(URA_PRECOMPILE "Compile the Numba loops while building" ON)

include(cmake/Python.cmake)
add_subdirectory(lib)

if(SKBUILD)
  set(URA_PYTHON_DIR .)
  set(URA_DATA_DIR ${SKBUILD_DATA_DIR})
else()
  set(URA_DATA_DIR .)
  install(DIRECTORY python/gr_ura DESTINATION ${URA_PYTHON_DIR}
          PATTERN __pycache__ EXCLUDE PATTERN *.so EXCLUDE)
  configure_file(cmake/gr-ura.in gr-ura @ONLY)
  install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/gr-ura DESTINATION bin)
  add_custom_target(uninstall ${CMAKE_COMMAND} -P ${PROJECT_SOURCE_DIR}/cmake/Uninstall.cmake VERBATIM)
endif()

install(TARGETS _kernels DESTINATION ${URA_PYTHON_DIR}/gr_ura)
include(cmake/Precompile.cmake)
set(alias_root ${URA_PYTHON_DIR})
if(SKBUILD_STATE STREQUAL "editable")
  # An editable install's import hook would take a top-level gnuradio/ for the whole package.
  set(alias_root gr-ura-alias)
  file(WRITE ${CMAKE_CURRENT_BINARY_DIR}/gr-ura-alias.pth "gr-ura-alias\n")
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/gr-ura-alias.pth DESTINATION .)
endif()
install(FILES cmake/gnuradio_ura.py DESTINATION ${alias_root}/gnuradio/ura RENAME __init__.py)
install(DIRECTORY grc/ DESTINATION ${URA_DATA_DIR}/share/gnuradio/grc/blocks
        FILES_MATCHING PATTERN *.yml)
set(without_flowgraphs PATTERN scripts EXCLUDE PATTERN gateway EXCLUDE PATTERN plugin EXCLUDE)
install(DIRECTORY examples/ DESTINATION ${URA_DATA_DIR}/share/gnuradio/examples/ura
        FILES_MATCHING PATTERN *.grc ${without_flowgraphs})
# A second copy inside the package lets the commands find blocks and examples under any prefix.
install(DIRECTORY grc examples DESTINATION ${URA_PYTHON_DIR}/gr_ura
        FILES_MATCHING PATTERN *.yml PATTERN *.grc ${without_flowgraphs})
install(DIRECTORY examples/scripts DESTINATION ${URA_PYTHON_DIR}/gr_ura/examples
        PATTERN __pycache__ EXCLUDE)

if(NOT SKBUILD)
  install(CODE "message(STATUS \"To check the installation: \${CMAKE_INSTALL_PREFIX}/bin/gr-ura doctor\")")
endif()
