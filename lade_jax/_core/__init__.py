"""What any preset needs: the state, the gate for evaluations, and the table of peaks."""
