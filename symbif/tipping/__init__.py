"""What happens to a batch of realisations in a slow drift. It knows no probability."""
