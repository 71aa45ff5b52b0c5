"""What every layer uses: documents and their faults, array types, compilation, threads and Ctrl-C."""
