"""Model, study and table files; XDSL; Open-PSA."""
