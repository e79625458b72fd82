"""A real Mosquitto broker and its clients. A conftest.py imports `broker` to offer the fixture."""

import asyncio
import getpass
import json
import os
import shutil
import socket
import subprocess
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

PATIENCE_S = 60


def program(name: str) -> str:
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin")
    if path is None:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop(f"{name} is missing: install the packages mosquitto and mosquitto-clients")
    return path


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


async def until(condition: Callable[[], object]):
    """Wait for `condition` to give something true, and return that."""
    async with asyncio.timeout(PATIENCE_S):
        while not (result := condition()):  # noqa: ASYNC110
            await asyncio.sleep(0.02)
    return result


@dataclass(frozen=True)
class Seen:
    topic: str
    payload: bytes
    retained: bool

    @property
    def json(self):
        return json.loads(self.payload)


class Watch:
    """What one `mosquitto_sub` has shown so far."""

    def __init__(self) -> None:
        self.seen: list[Seen] = []

    def on(self, topic: str) -> list[Seen]:
        return [message for message in self.seen if message.topic == topic]

    async def latest(self, topic: str, condition: Callable[[Seen], object] = bool) -> Seen:
        """Wait until the newest message on `topic` meets the condition."""
        return await until(lambda: next(filter(condition, self.on(topic)[-1:]), None))

    async def follow(self, output: asyncio.StreamReader) -> None:
        async for line in output:
            retained, payload, topic = line.decode().rstrip("\n").split(" ", 2)
            self.seen.append(Seen(topic, bytes.fromhex(payload), retained == "1"))


class Broker:
    """It keeps its port over a stop and a start, and forgets what it had retained."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.port = free_port()
        self.config = f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"
        self.client_options: list[str] = []
        self.process: subprocess.Popen | None = None

    def start(self) -> None:
        path = self.folder / "mosquitto.conf"
        # As root, Mosquitto would otherwise become a user who cannot read the test's files.
        user = f"user {getpass.getuser()}\n" if os.geteuid() == 0 else ""
        path.write_text(user + self.config)
        log = self.folder / "mosquitto.log"
        with log.open("w") as output:
            self.process = subprocess.Popen([program("mosquitto"), "-c", path], stderr=output)
        deadline = time.monotonic() + PATIENCE_S
        while not self._listening():
            assert self.process.poll() is None, log.read_text()
            assert time.monotonic() < deadline
            time.sleep(0.01)

    def _listening(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()
            self.process = None

    def password_file(self, passwords: dict[str, str]) -> Path:
        path = self.folder / "passwd"
        path.write_text("".join(f"{user}:{password}\n" for user, password in passwords.items()))
        path.chmod(0o600)
        subprocess.run([program("mosquitto_passwd"), "-U", path], check=True)
        return path

    def _client(self, name: str, *options: str) -> list[str]:
        return [
            program(name),
            "-h",
            "127.0.0.1",
            "-p",
            str(self.port),
            *self.client_options,
            *options,
        ]

    async def publish(self, topic: str, payload: object, *options: str) -> None:
        """`mosquitto_pub`. What is not text is sent as JSON."""
        text = payload if isinstance(payload, str) else json.dumps(payload)
        command = self._client("mosquitto_pub", "-q", "1", "-t", topic, "-m", text, *options)
        process = await asyncio.create_subprocess_exec(*command)
        assert await process.wait() == 0

    @asynccontextmanager
    async def watch(self, topic: str = "#", *options: str) -> AsyncIterator[Watch]:
        """`mosquitto_sub`. It is surely subscribed once it has shown something retained."""
        command = self._client("mosquitto_sub", "-t", topic, "-F", "%r %x %t", *options)
        process = await asyncio.create_subprocess_exec(
            *command, stdout=subprocess.PIPE, limit=2**22
        )
        watch = Watch()
        following = asyncio.create_task(watch.follow(process.stdout))
        try:
            yield watch
        finally:
            following.cancel()
            if process.returncode is None:
                process.kill()
            await asyncio.wait([following])
            await process.communicate()


@pytest.fixture
def broker(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Broker]:
    running = Broker(tmp_path_factory.mktemp("broker"))
    try:
        running.start()
        yield running
    finally:
        running.stop()
