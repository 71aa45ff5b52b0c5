"""An area or a feeder over many periods, which stores and ramps link."""
