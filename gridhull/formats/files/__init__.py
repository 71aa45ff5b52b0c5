"""What every reader needs: bytes as text, faults that name their place, and a process for native code."""
