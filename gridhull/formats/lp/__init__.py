"""Linear programs in the LP and MPS formats."""
