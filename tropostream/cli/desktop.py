"""What `demo` and `view` share: a page on this machine, for a person at a terminal."""

import asyncio
import os
import signal
import socket
import sys
import threading
import webbrowser

from tropostream.records.errors import TropostreamError


def stop_event() -> asyncio.Event:
    """Set by Ctrl-C or SIGTERM."""
    stopping = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    return stopping


def open_browser(url: str) -> None:
    """Only for a person at a desktop: without a display, a text browser would take over the terminal."""
    has_display = sys.platform == "darwin" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if has_display and sys.stdout.isatty():
        # Some browsers return only when they are closed.
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


def require_free(port: int) -> None:
    """The server's own error would name a configuration key, and there is no configuration."""
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise TropostreamError(f"port {port}: {cause}; choose another with --port, or 0 for any") from None
