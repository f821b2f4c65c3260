# Compiles the Numba loops, so that the first run after installing does not. An editable install
# uses its sources in place, and Numba's own cache beside them.
if(NOT URA_PRECOMPILE OR URA_SANITIZE OR CMAKE_CROSSCOMPILING OR SKBUILD_STATE STREQUAL "editable")
  return()
endif()

file(GLOB_RECURSE python_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/python/gr_ura/*.py)
set(compiled ${PROJECT_BINARY_DIR}/compiled)
add_custom_command(
  OUTPUT ${compiled}.stamp
  COMMAND ${Python_EXECUTABLE} -B ${CMAKE_CURRENT_LIST_DIR}/precompile.py ${compiled}
          $<TARGET_FILE_DIR:_kernels>
  COMMAND ${CMAKE_COMMAND} -E touch ${compiled}.stamp
  DEPENDS _kernels ${python_sources}
  COMMENT "Compiling the receivers' loops with Numba"
  VERBATIM)
add_custom_target(precompile ALL DEPENDS ${compiled}.stamp)
install(DIRECTORY ${compiled} DESTINATION ${URA_PYTHON_DIR}/gr_ura)
