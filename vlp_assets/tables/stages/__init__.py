"""What each table is made from, and how."""
