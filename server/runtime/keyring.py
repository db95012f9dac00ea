"""Which tokens the server accepts. Only their hashes are kept, in memory and in the database."""

import hashlib
import logging
import re
from collections.abc import Callable, Mapping

from skerry.server.records import timestamp
from skerry.server.runtime.grid import Grid
from skerry.server.storage import reading
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.protocol.control import (
    Answer,
    CreateToken,
    GetTokens,
    NewToken,
    RevokeToken,
    Role,
    TokenInfo,
)
from skerry.shared.trust.tokens import new_token

log = logging.getLogger("skerry.server")

#: The name of the tokens from the environment or this user's settings.
DEFAULT = "(default)"


class Keyring:
    def __init__(self, grid: Grid, defaults: Mapping[Role, str]) -> None:
        self._grid = grid
        with grid.store.reading() as connection:
            self._names = reading.valid_tokens(connection)
        self._names |= {(role, digest_of(token)): DEFAULT for role, token in defaults.items()}
        self.on_revoke: Callable[[str], None] = lambda name: None

    def name_of(self, role: Role, token: str) -> str | None:
        """Return the name of a token that is valid for a role."""
        return self._names.get((role, digest_of(token)))

    async def change(self, request: CreateToken | RevokeToken) -> Answer:
        grid, name = self._grid, request.name
        if not re.fullmatch(r"\w[\w.@-]{0,63}", name):
            raise InputError(
                f"a token's name is 1 to 64 letters, digits and ._@-, not {shorten(name)}"
            )
        if isinstance(request, CreateToken):
            secret, info = new_token(), TokenInfo(name, request.role, timestamp())
            address = await grid.in_writer(lambda: grid.store.add_token(info, digest_of(secret)))
            self._names[info.role, digest_of(secret)] = name
            log.info("Token %s is created", name)
            return NewToken(secret, address)
        await grid.in_writer(lambda: grid.store.revoke_token(name))
        self._names = {key: each for key, each in self._names.items() if each != name}
        self.on_revoke(name)
        log.info("Token %s is revoked", name)
        return await grid.query(GetTokens())


def digest_of(token: str) -> str:
    """Our tokens are 160 random bits, so a fast hash with no salt is enough."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
