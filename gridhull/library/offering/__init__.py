"""Offers against a baseline, and the orders that take them."""
