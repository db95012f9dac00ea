"""The server's sockets: listening, TLS, the handshake and the websocket endpoint."""
