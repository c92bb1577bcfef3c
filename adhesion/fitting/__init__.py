"""Maximum likelihood from the exact hitting law, with profile-likelihood intervals."""
