"""A resident's usual walking, and the rules for abnormal gait and decline."""
