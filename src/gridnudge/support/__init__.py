"""What every package needs: errors, settings, seeds, storage, text and users' files."""
