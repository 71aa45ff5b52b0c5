"""What every layer uses: documents and their faults, array types, compilation and threads."""
