"""What `import gridhull` offers. Only the names in `gridhull.__all__` are promised to stay."""
