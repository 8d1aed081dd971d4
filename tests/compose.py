"""docker-compose.yml and the Dockerfile, read as a container engine would read them."""

import re

import yaml

from tests.data import ROOT

FILE = ROOT / "docker-compose.yml"
_VARIABLE = re.compile(r"\$(\$)|\$\{(\w+):([-?])([^}]*)\}")
# Each run of the tests would compile every engine again.
_CACHES = ("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "XDG_CACHE_HOME", "PATH")


def services(dotenv):
    def value(found):
        dollar, name, kind, default = found.groups()
        return dollar or (dotenv.get(name, default) if kind == "-" else dotenv[name])

    def filled(node):
        if isinstance(node, dict):
            return {key: filled(each) for key, each in node.items()}
        if isinstance(node, list):
            return [*map(filled, node)]
        return _VARIABLE.sub(value, node) if isinstance(node, str) else node

    return filled(yaml.safe_load(FILE.read_text())["services"])


def final_image(instruction):
    """The arguments of an instruction's last use in the Dockerfile."""
    lines = (ROOT / "Dockerfile").read_text().rpartition("\nFROM ")[2].replace("\\\n", "")
    return re.findall(rf"^{instruction} (.*)$", lines, re.MULTILINE)[-1].split()


class Compose:
    """Compose's services as plain processes. `places` turn its hosts into this machine's."""

    def __init__(self, dotenv, places):
        self._services, self._places = services(dotenv), places

    def _here(self, text):
        known = "|".join(map(re.escape, self._places))
        return re.sub(known, lambda found: str(self._places[found[0]]), text)

    def environment(self, service):
        image = dict(word.split("=", 1) for word in final_image("ENV"))
        given = image | self._services[service]["environment"]
        return {name: self._here(value) for name, value in given.items() if name not in _CACHES}

    def arguments(self, service):
        program, *arguments = self._services[service]["command"]
        assert program == "riskportal"
        return [*map(self._here, arguments)]

    def health_check(self, service):
        kind, *words = map(self._here, self._services[service]["healthcheck"]["test"])
        return ["sh", "-c", *words] if kind == "CMD-SHELL" else words
