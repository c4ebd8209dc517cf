"""Forward, diagnostic and sensitivity queries on a 2-TBN."""
