"""Work on recordings: replaying, plotting and tuning."""
