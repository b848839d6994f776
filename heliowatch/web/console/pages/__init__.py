"""What each page shows: a function from a visit to the context of its template."""
