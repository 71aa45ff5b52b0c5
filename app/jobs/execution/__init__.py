"""An accepted job on its way to its end: running it, recovering it, and waking those who wait."""
