"""The HTTP API and the console, over a store and somewhere to send input. `backend` says what they need."""
