"""What happens to the data before a model sees them: transforms, screening and outliers."""
