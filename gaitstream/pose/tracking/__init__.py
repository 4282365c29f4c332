"""Finding people in pictures and following them, with BlazePose's two networks. See tracker.py."""
