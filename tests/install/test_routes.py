"""The CMake route and a wheel, both from the source archive. slow_routes.py has the others.

To save time they share one build directory, which takes its objects from the build that ./run
made. All paths have spaces.
"""

import json
import re
import sys
import zipfile
from pathlib import Path

import pytest
from installs import (
    BASE_PYTHON,
    ROOT,
    call,
    decode_without_compiling,
    examine,
    make_archive,
    pip_install,
    try_out,
    unpack,
)

pytestmark = pytest.mark.timeout(900)


@pytest.fixture(scope="module", autouse=True)
def reuse_objects():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("URA_BUILT", f"{sys.prefix}/build")
        launcher = Path(__file__).with_name("reuse_object.sh")
        patch.setenv("CMAKE_CXX_COMPILER_LAUNCHER", str(launcher))
        yield


def package_files():
    """The checkout's modules, presets and tables, and its block definitions, as installed."""
    own = [path for path in ROOT.glob("python/gr_ura/**/*") if path.is_file()]
    names = {str(path.relative_to(ROOT / "python")) for path in own}
    names |= {f"gr_ura/grc/{path.name}" for path in ROOT.glob("grc/*.yml")}
    return {name for name in names if not re.search(r"__pycache__|\.so$", name)}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    directory = tmp_path_factory.mktemp("routes") / "the source"
    directory.mkdir()
    names = unpack(make_archive(directory.parent), directory)
    assert not [name for name in names if re.search(r"\.venv|_cache/|__pycache__|\.so$", name)]
    cpp = [*ROOT.glob("lib/**/*.cc"), *ROOT.glob("lib/**/*.h"), *ROOT.glob("include/**/*.h")]
    assert {str(path.relative_to(ROOT)) for path in cpp} <= set(names)
    return directory


@pytest.fixture(scope="module")
def built(source):
    """The output of configuring."""
    options = [f"-DCMAKE_INSTALL_PREFIX={source.parent}/the prefix", "-DCMAKE_BUILD_TYPE=None"]
    output = call("cmake", "-B", "build", *options, cwd=source, CXXFLAGS="")
    call("cmake", "--build", "build", "--parallel", "2", cwd=source)
    return output


def test_cmake(source, built, tmp_path):
    prefix = source.parent / "the prefix"
    call("cmake", "--install", "build", cwd=source)
    assert "cannot use the blocks" in try_out(prefix / "bin/gr-ura", tmp_path)

    # GNU Radio searches its own prefix and /usr/local; another must be named.
    (site,) = prefix.glob("lib/python*/site-packages")
    assert f"Python packages go to {site}" in built
    assert [name for name in package_files() if not (site / name).is_file()] == []
    paths = {"PYTHONPATH": site, "GRC_BLOCKS_PATH": prefix / "share/gnuradio/grc/blocks"}
    call("grcc", "-o", ".", site / "gr_ura/examples/ura_loopback.grc", cwd=tmp_path, **paths)
    assert "ura.receiver(" in (tmp_path / "ura_loopback.py").read_text()
    script = "from gnuradio import gr, ura; print(ura.__file__, ura.noise(ura.profile(), 3))"
    assert str(site) in call(BASE_PYTHON, "-c", script, cwd=tmp_path, **paths)

    call("cmake", "--build", "build", "--target", "uninstall", cwd=source)
    assert not [path for path in prefix.rglob("*") if path.is_file()]


def test_no_vector_code_runs_on_loading(source, built):
    """It would crash a processor that lacks its instruction set."""
    objects = [*source.glob("build/lib/CMakeFiles/ura_*.dir/**/*.o")]
    assert objects
    assert [path.name for path in objects if b".init_array" in path.read_bytes()] == []


def test_wheel(source, built, tmp_path):
    script = (
        "import sys, json, scikit_build_core.build as b; b.build_wheel('.', json.load(sys.stdin))"
    )
    settings = json.dumps({"build-dir": "build", "cmake.build-type": "None"})
    same = {"CMAKE_GENERATOR": generator_of(source / "build"), "SKBUILD_CMAKE_DEFINE": ""}
    call(sys.executable, "-c", script, stdin=settings, cwd=source, **same)
    (wheel,) = source.glob("*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    assert "gnuradio/__init__.py" not in names and "gnuradio/ura/__init__.py" in names
    assert package_files() <= set(names)
    examples = [*ROOT.glob("examples/**/*.grc"), *ROOT.glob("examples/scripts/*.py")]
    assert {f"gr_ura/{path.relative_to(ROOT)}" for path in examples} <= set(names)
    gr_ura = pip_install(wheel, tmp_path)
    decode_without_compiling(gr_ura, tmp_path)
    examine(gr_ura, tmp_path)


def generator_of(build):
    return re.search("CMAKE_GENERATOR:INTERNAL=(.*)", (build / "CMakeCache.txt").read_text())[1]


def test_configuring_names_every_missing_package(source, tmp_path):
    call(BASE_PYTHON, "-m", "venv", "--without-pip", "bare", cwd=tmp_path)
    python = f"-DPython_EXECUTABLE={tmp_path}/bare/bin/python"
    output = call("cmake", "-S", source, "-B", "build", python, cwd=tmp_path, status=1)
    for name in ["numpy", "scipy", "numba", "threadpoolctl", "tqdm", "sigmf", "gnuradio"]:
        assert f"{name} is missing" in output
    assert "-m pip install 'numpy>=1.24'" in output
