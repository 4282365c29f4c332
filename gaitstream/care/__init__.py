"""The alert rules: falls, activity and gait, and the residents whom they concern."""
