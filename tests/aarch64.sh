#!/usr/bin/env bash
# Cross-compiles the kernels for aarch64, and runs their tests under qemu-user with Debian's arm64
# Python. It needs Debian with qemu-user, g++-aarch64-linux-gnu and cmake, but not root.
# Arguments go to pytest. Set URA_AARCH64_DIR to keep the downloads and the build between runs.
set -euo pipefail
cd "$(dirname "$0")/.."
if [[ -v URA_AARCH64_DIR ]]; then
    work=$(realpath -m "$URA_AARCH64_DIR")
else
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
fi
root=$work/root

# apt gets a state of its own, so the host's packages and architectures stay as they are.
unpack_arm64_python() {
    local apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64
        -o Dir::State="$work/apt" -o Dir::State::status=/dev/null -o Dir::Cache="$work/apt")
    mkdir -p "$work"/apt/{lists,archives}/partial "$root"
    "${apt[@]}" update
    "${apt[@]}" install --download-only --no-install-recommends libpython3-dev pybind11-dev \
        python3-{numpy,scipy,numba,threadpoolctl,pytest,pytest-timeout,hypothesis}
    for package in "$work"/apt/archives/*.deb; do dpkg-deb --extract "$package" "$root"; done
    touch "$work/unpacked"
}
[[ -e $work/unpacked ]] || unpack_arm64_python

# The project's own lib/CMakeLists.txt, without the search for a Python that the host can run.
cat >"$work/CMakeLists.txt" <<CMAKE
cmake_minimum_required(VERSION 3.18)
project(aarch64 CXX)
set(PROJECT_SOURCE_DIR "$PWD")
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
function(pybind11_add_module name no_extras)
  add_library(\${name} MODULE \${ARGN})
  set_target_properties(\${name} PROPERTIES PREFIX "")
  target_compile_options(\${name} PRIVATE -O0) # the bindings take longest to optimise
  target_include_directories(\${name} SYSTEM PRIVATE $(echo "$root"/usr/include/python3.*))
  target_compile_options(\${name} PRIVATE -idirafter $root/usr/include)
endfunction()
add_subdirectory("$PWD/lib" lib)
CMAKE
cmake -S "$work" -B "$work/build" -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
    -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ -DCMAKE_BUILD_TYPE=Release -DURA_WERROR=ON >/dev/null
cmake --build "$work/build" --parallel 2 >/dev/null
rm -rf "$work/gr_ura"
cp -rp python/gr_ura "$work"
cp "$work/build/lib/_kernels.so" "$work/gr_ura"
rm -f "$work"/gr_ura/_kernels.*.so

# Unpacking sets up no alternatives, so BLAS and LAPACK are named here. Numba's loops are not under
# test, and compiling them under emulation is slow.
libraries=/usr/lib/aarch64-linux-gnu
PYTHONHOME=$root/usr PYTHONPATH=$work NUMBA_DISABLE_JIT=1 qemu-aarch64 -L "$root" \
    -E LD_LIBRARY_PATH="$root$libraries/blas:$root$libraries/lapack" "$root/usr/bin/python3" \
    -m pytest -q -p no:cacheprovider --timeout 1200 \
    tests/test_kernels.py tests/fading/test_pulse_kernels.py tests/test_polar.py \
    tests/frontend/test_filters.py tests/receive/test_tracks.py \
    tests/gmsk/test_gmsk_receiver.py::test_{echoes_are_cancelled,the_search_gives_each_sizes_start_and_frequency} "$@"
