"""A campaign as a whole: its session with the store, its report and its status."""
