"""What is stated in several files must agree with pyproject.toml."""

import re

import yaml
from installs import ROOT
from packaging.requirements import Requirement

import gr_ura
from gr_ura.cli.requirements import REQUIREMENTS
from gr_ura.profile.files import tomllib

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
DEPENDENCIES = [Requirement(line) for line in PROJECT["dependencies"]]


def read_yaml(name):
    return yaml.safe_load((ROOT / name).read_text())


def test_cmake_and_the_doctor_check_every_dependency():
    applying = [each for each in DEPENDENCIES if not each.marker or each.marker.evaluate()]
    checked = {f"{each.name}>={each.lowest}" for each in REQUIREMENTS}
    assert checked == {f"{each.name}{each.specifier}" for each in applying}


def test_run_installs_all_that_debian_has():
    packages = re.search(r"debian_packages=\((.*?)\)", (ROOT / "run").read_text(), re.S)[1].split()
    wanted = {each.name for each in REQUIREMENTS if each.debian} - {"numpy", "tomli"}
    assert {f"python3-{name}" for name in wanted} <= set(packages)


def test_the_conda_environment_has_every_dependency():
    text = str(read_yaml("environment.yml")["dependencies"])
    assert all(re.search(rf"'{each.name}(-base)?>=", text) for each in DEPENDENCIES)


def test_one_version_and_one_licence():
    assert gr_ura.__version__ == PROJECT["version"]
    for table in map(read_yaml, ["MANIFEST.yml", "CITATION.cff"]):
        assert table["version"] == PROJECT["version"]
        assert table["license"] == PROJECT["license"]["text"]
