"""The two-slice network (2-TBN), its builder, and conversion to and from pgmpy."""
