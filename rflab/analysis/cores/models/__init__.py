"""Models of magnetic cores, one file each."""
