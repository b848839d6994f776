"""File readers, message decoding and satellite feeds."""
