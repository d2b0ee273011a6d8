"""What any preset needs: the state, the gate for evaluations, the table of peaks, batching."""
