"""The secrets in drivers' links, and the file that keeps them.

Each secret is derived from one key, so chargers can be added and labels printed without a write.
"""

import base64
import fcntl
import hmac
import json
import os
import secrets
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from controller.model.errors import UserError
from controller.model.site import EvseId

FILE_NAME = "driver-links.json"
_VERSION = 1
_KEY_BYTES = 32
_SECRET_BYTES = 15
"""120 bits are beyond guessing, and their 20 characters keep a QR code coarse."""


@dataclass(frozen=True, slots=True)
class Links:
    key: bytes = field(default_factory=lambda: secrets.token_bytes(_KEY_BYTES), repr=False)
    salts: Mapping[str, str] = field(default_factory=dict, repr=False)
    """One for each EVSE whose link has been replaced."""

    def secret(self, evse: EvseId) -> str:
        message = json.dumps([evse.charger, evse.number, self.salts.get(str(evse), "")])
        digest = hmac.digest(self.key, message.encode(), "sha256")
        return base64.urlsafe_b64encode(digest[:_SECRET_BYTES]).decode()

    def url(self, base_url: str, evse: EvseId) -> str:
        return f"{base_url.rstrip('/')}/d/{self.secret(evse)}"


class LinkFile:
    """The links on disk, shared by the controller and `triphase labels`. Its methods block."""

    def __init__(self, state_dir: Path) -> None:
        self.path = state_dir / FILE_NAME
        self.links = Links()
        """As last read. A file that is missing or damaged is written from these."""
        self._set_aside: Path | None = None

    def load(self) -> Links:
        """Read the links, or write them if there are none. Raises `UserError`."""
        with self._locked():
            return self._load()

    def replace(self, evse: EvseId) -> Links:
        """Give one EVSE a new link, which ends the old one. Raises `UserError`."""
        with self._locked():
            old = self._load()
            self._write(Links(old.key, {**old.salts, str(evse): secrets.token_hex(8)}))
            return self.links

    def damage(self) -> str | None:
        """What to tell the operator while a file that was found damaged still lies aside."""
        if self._set_aside is None or not self._set_aside.exists():
            return None
        return (
            f"{self.path} was damaged, so printed driver links may no longer work. Restore it "
            f"from a backup or print new labels, then delete {self._set_aside.name}."
        )

    @contextmanager
    def _locked(self) -> Iterator[None]:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            flags = os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW
            lock = os.open(self.path.with_suffix(".lock"), flags, 0o600)
            try:
                self._give_to_folder_owner(lock)
                fcntl.flock(lock, fcntl.LOCK_EX)
                yield
            finally:
                os.close(lock)
        except OSError as error:
            raise UserError(f"cannot use {self.path}: {error.strerror or error}") from error

    def _load(self) -> Links:
        try:
            self.links = self._parse(self.path.read_bytes())
        except FileNotFoundError:
            self._write(self.links)
        except (ValueError, RecursionError):
            names = (self.path.with_name(f"{FILE_NAME}.damaged-{n}") for n in count(1))
            self._set_aside = self.path.rename(next(name for name in names if not name.exists()))
            self._write(self.links)
        return self.links

    def _parse(self, content: bytes) -> Links:
        match json.loads(content):
            case {"version": int(version)} if version > _VERSION:
                raise UserError(f"{self.path} was written by a newer triphase: upgrade this one")
            case {"version": 1, "key": str(key), "salts": dict(salts)} if (
                len(bytes.fromhex(key)) == _KEY_BYTES
            ):
                return Links(bytes.fromhex(key), salts)
        raise ValueError("not a file of links")

    def _write(self, links: Links) -> None:
        content = {"version": _VERSION, "key": links.key.hex(), "salts": links.salts}
        descriptor, draft = tempfile.mkstemp(dir=self.path.parent, prefix=f".{FILE_NAME}.")
        try:
            with os.fdopen(descriptor, "w", encoding="ascii") as file:
                self._give_to_folder_owner(descriptor)
                file.write(json.dumps(content, indent=2) + "\n")
                file.flush()
                os.fsync(descriptor)
            Path(draft).replace(self.path)
        finally:
            Path(draft).unlink(missing_ok=True)
        self.links = links
        folder = os.open(self.path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

    def _give_to_folder_owner(self, descriptor: int) -> None:
        """Keep `sudo triphase labels` from leaving files that the controller cannot open."""
        folder = self.path.parent.stat()
        if os.geteuid() == 0 and folder.st_uid != 0:
            os.fchown(descriptor, folder.st_uid, folder.st_gid)
