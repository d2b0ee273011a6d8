"""The `plus` preset: LADE's lifetimes, and three more kinds that earn their share of the budget."""
