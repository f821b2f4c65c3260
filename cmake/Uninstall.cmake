# Run in the build directory by the target `uninstall`.
if(NOT EXISTS install_manifest.txt)
  message(FATAL_ERROR "Nothing has been installed from this build directory.")
endif()
file(STRINGS install_manifest.txt files ENCODING UTF-8)
foreach(path ${files})
  # Caches would keep these two directories, and Python would import them as empty packages.
  if(path MATCHES "^(.*/(gr_ura|gnuradio/ura))/__init__\\.py$")
    file(REMOVE_RECURSE "$ENV{DESTDIR}${CMAKE_MATCH_1}")
  endif()
  file(REMOVE "$ENV{DESTDIR}${path}")
endforeach()
