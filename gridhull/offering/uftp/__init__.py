"""Offers and orders as messages of UFTP (Shapeshifter). They are written and read, and never sent."""
