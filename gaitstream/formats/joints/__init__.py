"""Other trackers' joints and laboratories' markers, as Kinect v2's joints."""
