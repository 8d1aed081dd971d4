"""The lock files say what pyproject.toml says."""

import tomllib

import pytest
from packaging.markers import default_environment
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from tests.data import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
LINUX = {"sys_platform": "linux", "platform_machine": "x86_64"}
INTEL_MAC = {"sys_platform": "darwin", "platform_machine": "x86_64"}


def for_system(lines, system):
    environment = {**default_environment(), **system}
    every = map(Requirement, lines)
    return [each for each in every if not each.marker or each.marker.evaluate(environment)]


def pins(lock, system=LINUX):
    locked = for_system((ROOT / lock).read_text().splitlines(), system)
    return {each.name: Version(next(iter(each.specifier)).version) for each in locked}


@pytest.mark.parametrize("system", [LINUX, INTEL_MAC], ids=["linux", "intel mac"])
@pytest.mark.parametrize("lock", ["requirements.txt", "requirements-dev.txt"])
def test_a_lock_has_every_dependency_within_its_range(lock, system):
    locked = pins(lock, system)
    wanted = for_system(PROJECT["dependencies"], system)
    assert [
        each for each in wanted if locked[canonicalize_name(each.name)] not in each.specifier
    ] == []


def test_an_intel_mac_gets_the_last_llvmlite_that_has_a_wheel_for_it():
    assert pins("requirements.txt", INTEL_MAC)["llvmlite"] < Version("0.46")


def test_the_lowest_lock_has_each_library_at_its_floor():
    wanted = for_system(PROJECT["dependencies"] + PROJECT["optional-dependencies"]["s3"], LINUX)
    floors = {
        canonicalize_name(each.name): Version(bound.version)
        for each in wanted
        for bound in each.specifier
        if bound.operator == ">="
    }
    locked = pins("requirements-lowest.txt")
    assert len(floors) == len(wanted)
    assert {name: locked[name] for name in floors} == floors
