"""What plugins share. No plugin imports another, and nothing here is registered."""
