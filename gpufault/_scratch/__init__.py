"""Where a run keeps what it has made and still needs: on the device, the host or the disk."""
