"""A plant's own records: work orders, inspections and wear measurements."""
