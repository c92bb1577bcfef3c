"""What users get back: the names, labels and units of every variable."""
