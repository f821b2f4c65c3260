option(URA_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
find_package(Threads REQUIRED)

add_library(ura_options INTERFACE)
target_include_directories(ura_options INTERFACE ${PROJECT_SOURCE_DIR}/include .)
target_compile_options(ura_options INTERFACE -Wall -Wextra $<$<BOOL:${URA_WERROR}>:-Werror>)
if(URA_SANITIZE)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  target_compile_options(ura_options INTERFACE ${sanitizers} -g -O1)
  target_link_options(ura_options INTERFACE ${sanitizers})
endif()

set(binding python/module.cc python/codes.cc python/tracks.cc python/signal.cc
            python/front_end.cc python/gmsk.cc)
pybind11_add_module(_kernels NO_EXTRAS ${binding} codes/polar_decoder.cc models/pulse_layout.cc
                    receive/round.cc receive/tracks.cc signal/pattern_search.cc
                    signal/symbol_search.cc signal/correlator.cc signal/window.cc
                    frontend/resampler.cc instruction_set.cc thread_pool.cc)
# Most of a binding file's compile time goes to pybind11 itself, so they are compiled as one.
set_target_properties(_kernels PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
set_source_files_properties(${binding} PROPERTIES UNITY_GROUP binding)
target_link_libraries(_kernels PRIVATE ura_options Threads::Threads)

# Sums may be reordered so that they vectorise. The list decoder must see NaN, and reordering
# slows the correlator's transform, so those two are left out.
set(float_kernels codes/polar_odds.cc signal/pattern_scores.cc
                  frontend/impulses.cc frontend/resample.cc frontend/spectra.cc
                  signal/weigh.cc models/demap.cc models/symbol.cc
                  models/pulse_carrier.cc models/pulse_demodulate.cc models/pulse_fit.cc
                  models/pulse_measure.cc models/pulse_subtract.cc
                  models/demodulator.cc models/fade.cc models/smoothing.cc signal/find_pilot.cc
                  models/gmsk_demodulate.cc models/gmsk_edges.cc models/gmsk_fit.cc
                  models/gmsk_levels.cc models/gmsk_match.cc models/gmsk_taps.cc
                  models/gmsk_waveform.cc signal/gmsk_search.cc)

# Vector code is compiled once per instruction set, each into its own namespace.
function(ura_add_instruction_set name)
  add_library(ura_${name} OBJECT ${float_kernels})
  add_library(ura_${name}_exact OBJECT vector/kernels.cc codes/polar_list.cc signal/correlate.cc)
  target_compile_options(ura_${name}_exact PRIVATE -fno-trapping-math)
  foreach(target ura_${name} ura_${name}_exact)
    target_compile_definitions(${target} PRIVATE URA_ISA=${name})
    target_compile_options(${target} PRIVATE ${ARGN})
    target_link_libraries(${target} PRIVATE ura_options)
    target_sources(_kernels PRIVATE $<TARGET_OBJECTS:${target}>)
  endforeach()
  target_compile_options(ura_${name} PRIVATE -ffast-math)
  # Half of the compile time goes to the intrinsics' header. ccache cannot use a precompiled one.
  if(NOT CMAKE_CXX_COMPILER_LAUNCHER)
    target_precompile_headers(ura_${name} PRIVATE vector/floats.h)
  endif()
endfunction()

ura_add_instruction_set(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  ura_add_instruction_set(avx2 -mavx2 -mfma -mbmi -mpopcnt)
  ura_add_instruction_set(avx512 -mavx512f -mavx512bw -mavx512vl -mfma -mbmi -mpopcnt)
endif()
