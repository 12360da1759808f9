"""Files that are not on this machine's disks: URLs through fsspec, and open file objects."""
