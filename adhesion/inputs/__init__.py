"""What users hand in, checked: values, text files, and the limits on their size."""
