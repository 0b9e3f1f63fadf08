# Train on the latest 1,000 rows.
window: 1000
