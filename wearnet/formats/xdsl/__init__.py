"""GeNIe and SMILE files (XDSL), in and out."""
