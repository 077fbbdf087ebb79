"""What all results share: folders, journals, summaries and tables."""
