"""A call's arguments, checked and read into one problem and its options."""
