"""What a region remembers: its records, rings and ledgers, and their snapshots."""
