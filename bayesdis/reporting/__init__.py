"""Text, figures and the HTML report. Reads a result and nothing else."""
