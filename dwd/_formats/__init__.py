"""Files from and for other codes. Conventions are converted here and nowhere else."""
