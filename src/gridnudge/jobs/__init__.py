"""What each Snakemake job does."""
