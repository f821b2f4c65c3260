#!/usr/bin/env bash
# Builds the kernels with AddressSanitizer and UndefinedBehaviorSanitizer, and runs their tests.
set -euo pipefail
cd "$(dirname "$0")/.."
./run test --version
python=$(./run python -c 'import sys; print(sys.executable)')
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

cmake -B "$work/build" -DURA_SANITIZE=ON -DURA_WERROR=ON -DPython_EXECUTABLE="$python" >/dev/null
cmake --build "$work/build" --parallel 2 >/dev/null
cat >"$work/sanitized.py" <<PYTHON
import glob, importlib.util, sys
import gr_ura
spec = importlib.util.spec_from_file_location("gr_ura._kernels", *glob.glob("$work/build/lib/_kernels*.so"))
gr_ura._kernels = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(gr_ura._kernels)
PYTHON

# Python is not instrumented, so the runtimes must come first. It also leaks on purpose.
LD_PRELOAD="$(c++ -print-file-name=libasan.so) $(c++ -print-file-name=libstdc++.so)" \
    ASAN_OPTIONS=detect_leaks=0 PYTHONPATH=$work "$python" -m pytest -q -p sanitized --capture=sys \
    --timeout 1200 tests/test_polar.py tests/test_kernels.py tests/{fading,frontend,gmsk,receive} "$@"
