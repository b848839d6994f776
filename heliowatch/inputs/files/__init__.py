"""Reading users' files: from bytes to cells, from cells to times and numbers, and from those to rows on the step."""
