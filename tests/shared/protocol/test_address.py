import pytest

from skerry import InputError
from skerry.shared.protocol.address import Address, parse_address
from skerry.shared.trust.tokens import client_token, server_token


@pytest.mark.parametrize(
    "address",
    [
        Address("ws://[::1]:8765"),
        Address("wss://grid.test/skerry"),
        Address("wss://a.test:1", "a" * 52),
    ],
)
def test_an_invite_carries_the_address_the_check_and_the_token(address):
    parsed = parse_address(address.invite("abc123"))
    assert parsed == Address(address.url, address.fingerprint, "abc123")
    assert "abc123" not in f"{parsed} {parsed!r}"


@pytest.mark.parametrize(
    "text", ["skerry://abc123@a.test:1/aaaa", "ws://abc123@a.test", "ws://a:b", ""]
)
def test_a_bad_address_is_refused_without_showing_its_token(text):
    with pytest.raises(InputError) as error:
        parse_address(text)
    assert "abc123" not in str(error.value)


def test_a_stored_token_is_kept_from_other_machines(monkeypatch):
    monkeypatch.delenv("SKERRY_ADMIN_TOKEN")
    token = server_token("admin")
    assert client_token("admin", Address("ws://localhost:1")) == token
    assert client_token("admin", Address("ws://elsewhere.test:1")) == ""
