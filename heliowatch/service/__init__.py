"""The embedded service: HTTP API, console, metrics, notifications, log and store."""
