"""The Monte-Carlo benchmark of report IEA-PVPS T16-03:2023, on the user's own GHI."""
