"""What people read: lineage trees, verdicts, reports and the site."""
