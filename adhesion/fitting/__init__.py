"""Maximum likelihood for first arrests, whole tracks, lifetimes and tables of means, with profile intervals."""
