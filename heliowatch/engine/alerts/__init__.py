"""Episodes, the book of alerts, and their wording."""
