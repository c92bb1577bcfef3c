"""The page of a run: one HTML file with the findings, the figures, the tables and the methods. It computes nothing."""
