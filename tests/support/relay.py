"""A network that can fail without a word, between a client and a server on loopback."""

import select
import socket
import threading
from contextlib import suppress


class Relay:
    """While `is_silent`, what is sent waits here. With `loses_at`, such bytes are lost for good."""

    def __init__(self, server_port):
        self.is_silent, self.loses_at = False, None
        self.has_held, self.has_lost = threading.Event(), threading.Event()
        self._server_port, self._is_closed = server_port, False
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._peers, self._held = {}, []
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def _serve(self):
        while not self._is_closed:
            for end in select.select([self._listener, *self._peers], [], [], 0.01)[0]:
                self._accept() if end is self._listener else self._receive(end)
            while self._held and not self.is_silent:
                end, data = self._held.pop(0)
                with suppress(OSError):
                    end.sendall(data) if data else end.shutdown(socket.SHUT_WR)

    def _accept(self):
        client = self._listener.accept()[0]
        server = socket.create_connection(("127.0.0.1", self._server_port))
        self._peers |= {client: server, server: client}

    def _receive(self, end):
        data = b""
        with suppress(OSError):
            data = end.recv(65536)
        if self.loses_at and self.loses_at in data:
            self.loses_at = None
            self.has_lost.set()
            return
        self._held.append((self._peers[end], data))
        if self.is_silent:
            self.has_held.set()
        if not data:
            del self._peers[end]
            end.close()

    def close(self):
        self._is_closed = True
        self._thread.join()
        for end in [self._listener, *self._peers]:
            end.close()
