"""Who is asking: signing in, browser sessions and API tokens."""

import base64
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from fastapi import HTTPException, Request

from harness.accounts.accounts import (
    ROLES,
    account_name,
    digest_of,
    has_accounts,
    known_role,
)
from harness.accounts.sessions import close_session, holder_of, open_session, try_password
from harness.answers.accounts import Role
from harness.lab import Lab

ATTEMPT_WINDOW_S = 900.0
# One address cannot lock a person out at another, and many addresses still cannot guess freely.
MOST_FAILURES = {"name at address": 5, "address": 20, "name": 50}

# Calendar programs know only HTTP Basic. A browser would send it to every address, so no other takes it.
CALENDAR_FEED = "/api/calendar.ics"


@dataclass(frozen=True)
class Person:
    name: str
    role: Role
    has_account: bool = True
    token: int | None = None  # the API token that the request bore
    token_expires: bool = False

    def may(self, role: str) -> bool:
        return ROLES.index(self.role) >= ROLES.index(known_role(role))


class Attempts:
    """Counts an attempt before it is judged, so that many at once gain nothing."""

    def __init__(self, monotonic: Callable[[], float] = time.monotonic) -> None:
        self._monotonic, self._lock = monotonic, threading.Lock()
        self._failed: list[tuple[float, str, str]] = []

    def admit(self, name: str, address: str) -> None:
        with self._lock:
            now_s = self._monotonic()
            failed = self._failed = [entry for entry in self._failed if now_s - entry[0] < ATTEMPT_WINDOW_S]
            times_s = {
                "name at address": [at for at, who, where in failed if (who, where) == (name, address)],
                "address": [at for at, _, where in failed if where == address],
                "name": [at for at, who, _ in failed if who == name],
            }
            if full := [times[0] for key, times in times_s.items() if len(times) >= MOST_FAILURES[key]]:
                wait_s = math.ceil(max(full) + ATTEMPT_WINDOW_S - now_s)
                text = f"Too many wrong passwords. Try again in {math.ceil(wait_s / 60)} min."
                raise HTTPException(429, text, {"Retry-After": str(wait_s)})
            failed.append((now_s, name, address))

    def forgive(self, name: str, address: str) -> None:
        with self._lock:
            self._failed = [entry for entry in self._failed if entry[1:] != (name, address)]


class Sessions:
    def __init__(self, lab: Lab, *, local_only: bool) -> None:
        self._workspace, self._local_only, self._attempts = lab.workspace, local_only, Attempts()
        # Browsers share cookies between the ports of a host, where two labs may be served.
        self.cookie = f"harness_{digest_of(str(lab.path))[:8]}"

    def identify(self, request: Request) -> Person | None:
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "basic" and request.url.path == CALENDAR_FEED:
            scheme, bearer = "bearer", _password_in(bearer)
        by_token = scheme.lower() == "bearer"
        secret = bearer.strip() if by_token else request.cookies.get(self.cookie)
        if secret and (holder := holder_of(self._workspace, secret, "api" if by_token else "session")):
            account, token = holder
            person = Person(account.name, known_role(account.role))
            return (
                replace(person, token=token.id, token_expires=bool(token.expires_at)) if by_token else person
            )
        proxied = any(name in request.headers for name in ("forwarded", "x-forwarded-for", "x-real-ip"))
        if self._local_only and not proxied and not by_token and not has_accounts(self._workspace):
            return Person(self._workspace.actor, "engineer", has_account=False)
        return None

    def check_password(self, typed_name: str, password: str, address: str) -> str:
        """Gives the account's name."""
        name = account_name(typed_name)[:100]
        self._attempts.admit(name, address)
        if not try_password(self._workspace, name, password, address):
            raise HTTPException(401, "That name and password do not match.")
        self._attempts.forgive(name, address)
        return name

    def sign_in(self, typed_name: str, password: str, address: str) -> str:
        """Gives the session's secret."""
        return open_session(self._workspace, self.check_password(typed_name, password, address), address)

    def sign_out(self, request: Request) -> None:
        close_session(self._workspace, request.cookies.get(self.cookie, ""))


def _password_in(credentials: str) -> str:
    try:
        return base64.b64decode(credentials).decode().partition(":")[2]
    except ValueError:
        return ""


def address_of(request: Request) -> str:
    return request.client.host if request.client else ""
