"""For researchers: replacing a mechanism of LADE, and seeing inside a run."""
