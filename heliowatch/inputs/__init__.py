"""File readers, drafting of fleet files, decoding and sending of messages, and satellite feeds."""
