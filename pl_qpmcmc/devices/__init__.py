"""Where a kernel's selections come from."""
