"""The shipped configuration, access list and start script, moved to a test's folder and to loopback."""

import asyncio
import getpass
import socket
from pathlib import Path

import aiomqtt

from tests.servers import DEADLINE_S, Server, free_port, program

SHIPPED = Path(__file__).parents[2] / "deploy" / "mosquitto"
PASSWORD = "sesame"


class ShippedMosquitto(Server):
    """`port` is the daemon's listener, which opens last."""

    def __init__(self, folder):
        super().__init__(folder)
        self.stations_port = free_port()
        (folder / "mqtt_password").write_text(PASSWORD)
        moves = dict.fromkeys(("/mosquitto/data", "/mosquitto/config", "/run/secrets"), str(folder)) | {
            "listener 1883": f"user {getpass.getuser()}\nlistener {self.stations_port} 127.0.0.1",
            "listener 1884": f"listener {self.port} 127.0.0.1",
            "exec mosquitto": f"exec {program('mosquitto')}",
        }
        for path in SHIPPED.iterdir():
            text = path.read_text()
            for old, new in moves.items():
                text = text.replace(old, new)
            (folder / path.name).write_text(text)

    def client(self, user, **options):
        port = self.port if user == "tropostream" else self.stations_port
        usual = {"password": PASSWORD, "socket_options": [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]}
        return aiomqtt.Client("127.0.0.1", port, username=user, **usual | options)

    def _command(self):
        return ["sh", self.folder / "start"]


async def received(client, count):
    async with asyncio.timeout(DEADLINE_S):
        return [await anext(client.messages) for _ in range(count)]
