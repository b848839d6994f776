"""Plotly figures as plain JSON, for the console and the report alike."""
