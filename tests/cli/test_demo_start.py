"""What the demo needs before it starts: a port of its own, and compiled kernels."""

import json
import socket

import pytest
from django.core.exceptions import ValidationError
from django.core.management import call_command

from riskportal.cli.demo import compiling
from riskportal.cli.demo.processes import HOST, take_port


def test_no_other_server_can_take_the_port_once_it_is_chosen():
    with take_port(None, None) as held:
        port = held.getsockname()[1]
        with pytest.raises(OSError, match="in use"):
            socket.create_server((HOST, port))
        with pytest.raises(ValidationError, match=str(port)):
            take_port(port, None)
        with take_port(None, port) as other:
            assert other.getsockname()[1] != port


@pytest.mark.parametrize("model", compiling.ANALYSES)
def test_what_the_installer_compiles_with_can_be_computed(model, capsys):
    call_command("analyze", model, str(compiling.BOOK), *compiling.ANALYSES[model], "--json")
    assert json.loads(capsys.readouterr().out)["summary"]["exposure"] == 172_500
