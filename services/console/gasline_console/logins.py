"""Who is logged in. Sessions live in memory, so a restart ends them."""

import asyncio
import hmac
import logging
import secrets
import time
from dataclasses import dataclass

from gasline.passwords import hash_password, matches
from gasline.site.console import Console, Role, User
from gasline_console.throttle import Throttle

log = logging.getLogger(__name__)
_MOST_SESSIONS_EACH = 200


@dataclass(frozen=True, slots=True)
class Login:
    name: str
    role: Role


# Whoever can reach a console without logins sits at its machine.
LOCAL_OPERATOR = Login("local operator", "operator")


class Throttled(Exception):
    def __init__(self, seconds: float) -> None:
        self.seconds = seconds


@dataclass(slots=True)
class _Session:
    name: str
    # As it was at the login: a changed password or role ends the session.
    user: User
    used: float


class Logins:
    def __init__(self) -> None:
        self._sessions: dict[str, _Session] = {}
        self._throttle = Throttle()
        self._one_at_a_time = asyncio.Lock()
        # Spares a program that sends its password with every request the slow hash.
        self._proven: dict[str, tuple[User, bytes]] = {}
        self._key = secrets.token_bytes(32)

    async def check(self, table: Console, name: str, password: str, address: str) -> Login | None:
        """None for a wrong name or password. Raises `Throttled` after too many of those."""
        async with self._one_at_a_time:
            if wait := self._throttle.wait(address, name, time.monotonic()):
                raise Throttled(wait)
            user = table.users.get(name)
            if await self._right(name, user, password) and user:
                self._throttle.succeeded(address, name)
                return Login(name, user.role)
            self._throttle.failed(address, name, time.monotonic())
            # An unknown name may be a password typed into the wrong box.
            log.warning("a login from %s as %s failed", address, repr(name) if user else "an unknown user")
            return None

    async def _right(self, name: str, user: User | None, password: str) -> bool:
        digest = self._digest(password)
        proven = self._proven.get(name)
        if proven and proven[0] == user and hmac.compare_digest(proven[1], digest):
            return True
        if user and user.password_hash:
            right = await asyncio.to_thread(matches, password, user.password_hash.get_secret_value())
        else:
            # Takes as long as the above, so that the time of the answer does not tell which names exist.
            await asyncio.to_thread(hash_password, password)
            right = bool(
                user and user.password and hmac.compare_digest(digest, self._digest(user.password.get_secret_value()))
            )
        if right and user:
            self._proven[name] = user, digest
        return right

    def _digest(self, password: str) -> bytes:
        return hmac.digest(self._key, password.encode(errors="surrogatepass"), "sha256")

    def begin(self, table: Console, name: str, now: float) -> str:
        """Start a session, and return its token."""
        theirs = sorted((session.used, token) for token, session in self._sessions.items() if session.name == name)
        for _, token in theirs[: 1 - _MOST_SESSIONS_EACH]:
            del self._sessions[token]
        token = secrets.token_urlsafe(32)
        self._sessions[token] = _Session(name, table.users[name], now)
        return token

    def resume(self, table: Console, token: str, now: float) -> Login | None:
        session = self._sessions.get(token)
        if (
            session is None
            or now - session.used > table.session_expiry
            or table.users.get(session.name) != session.user
        ):
            self.end(token)
            return None
        session.used = now
        return Login(session.name, session.user.role)

    def end(self, token: str) -> None:
        self._sessions.pop(token, None)
