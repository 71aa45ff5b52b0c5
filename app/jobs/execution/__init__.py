"""An accepted job on its way to its end: running it, and waking those who wait."""
