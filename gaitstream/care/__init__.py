"""What carers are told: rules that turn walks into alerts."""
