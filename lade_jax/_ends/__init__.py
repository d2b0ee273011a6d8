"""Testing where descents end: one quick test, and slower examinations of what it leaves open."""
