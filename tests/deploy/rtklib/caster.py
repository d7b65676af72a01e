"""An NTRIP 1 caster on loopback, and as much of RTCM 3 as it takes to serve a recording."""

import base64
import socket
from contextlib import ExitStack

from tests.servers import DEADLINE_S

LOGIN = "user:secret"


class Caster(ExitStack):
    def __init__(self):
        super().__init__()
        self._socket = self.enter_context(socket.create_server(("127.0.0.1", 0)))
        self._socket.settimeout(DEADLINE_S)
        self._clients = {}

    def path(self, mountpoint):
        return f"ntrip://{LOGIN}@127.0.0.1:{self._socket.getsockname()[1]}/{mountpoint}"

    def admit(self, count):
        for _ in range(count):
            client = self.enter_context(self._socket.accept()[0])
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with client.makefile("rb") as lines:
                request = list(iter(lambda lines=lines: lines.readline().strip(), b""))
            assert b"Authorization: Basic " + base64.b64encode(LOGIN.encode()) in request
            client.sendall(b"ICY 200 OK\r\n")
            self._clients.setdefault(request[0].split()[1][1:].decode(), []).append(client)

    def send(self, mountpoint, *bodies):
        for client in self._clients[mountpoint]:
            client.sendall(b"".join(map(_framed, bodies)))


def recorded(path, number):
    """The bodies of a recording's messages of one type."""
    content = path.read_bytes()
    start = content.index(b"\xd3")
    while (end := start + 6 + field(content[start : start + 3].ljust(3), 14, 10)) <= len(content):
        if field(body := content[start + 3 : end - 3], 0, 12) == number:
            yield body
        start = end


def field(body, start, bits):
    return int.from_bytes(body) >> (8 * len(body) - start - bits) & (1 << bits) - 1


def packed(*fields):
    """Pairs of a value and its bits."""
    text = "".join(f"{round(value) % (1 << bits):0{bits}b}" for value, bits in fields)
    size = -(-len(text) // 8)
    return int(text.ljust(8 * size, "0"), 2).to_bytes(size)


def last_of_its_epoch(observations):
    """An MSM message without the bit that announces other systems' messages."""
    return observations[:6] + bytes([observations[6] & ~2]) + observations[7:]


def corrections(second_of_week, satellites):
    """Message 1060, from rows of PRN, IODE, and the radial, along, cross and clock corrections in metres."""
    fields = [(1060, 12), (second_of_week, 20), (2, 4), (0, 26), (len(satellites), 6)]
    for prn, iode, radial, along, cross, clock in satellites:
        fields += [(prn, 6), (iode, 8), (radial / 1e-4, 22), (along / 4e-4, 20), (cross / 4e-4, 20), (0, 59)]
        fields += [(clock / 1e-4, 22), (0, 48)]
    return packed(*fields)


def _framed(body):
    frame, crc = b"\xd3" + len(body).to_bytes(2) + body, 0
    for byte in frame:
        crc ^= byte << 16
        for _ in range(8):
            crc = crc << 1 ^ (0x1864CFB if crc & 0x800000 else 0)
    return frame + crc.to_bytes(3)
