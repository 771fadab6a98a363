"""Models, snapshots, comparisons, scans and plots."""
