"""What a colleague without Python gets: an HTML report, and a table of predictions."""
