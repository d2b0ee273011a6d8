"""What goes to the disk and the terminal: atomic writes, containers, CSV and the progress bar."""
