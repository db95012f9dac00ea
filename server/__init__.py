"""The server: coordinator, websocket endpoint and storage."""
