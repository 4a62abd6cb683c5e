"""Step 4: sample sheets, and tables that are joined by their samples."""
