"""The demo's address is its own."""

import socket

import pytest
from django.core.exceptions import ValidationError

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
