"""What the Snakefile and its jobs need from Python."""
