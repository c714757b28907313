"""Stands between a client and a test's server, to lose a reply."""

import socket
import threading
from contextlib import suppress

from .servers import HOST


class Relay:
    """After `lose_reply_to(word)`, a connection breaks once a request with that word has run."""

    def __init__(self, server):
        self.run = server.run
        self.lost = 0
        self._port = server.port
        self._word, self._silently = None, False
        self._listener = socket.create_server((HOST, 0))
        self.url = f"redis://{HOST}:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def lose_reply_to(self, word, *, silently=False):
        """With `silently`, the connection stays open, and no reply ever comes."""
        self._word, self._silently = word.encode(), silently

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                ends = (client, socket.create_connection((HOST, self._port)), threading.Event())
                for pump in (self._requests, self._replies):
                    threading.Thread(target=pump, args=ends, daemon=True).start()

    def _requests(self, client, server, doomed):
        with suppress(OSError):
            while chunk := client.recv(65536):
                if self._word and self._word in chunk:
                    self._word = None
                    doomed.set()
                server.sendall(chunk)
            server.shutdown(socket.SHUT_WR)

    def _replies(self, client, server, doomed):
        with suppress(OSError), client, server:
            while (chunk := server.recv(65536)) and not doomed.is_set():
                client.sendall(chunk)
            self.lost += doomed.is_set()
            while self._silently and server.recv(65536):
                pass
            client.shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
