"""The routes for programs: input, rows, the event stream, and their description in OpenAPI."""
