"""The pages' handlers, a module for each thing that a user works on."""
