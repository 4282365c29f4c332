"""An ordinary camera, over the network or USB. Only `source.py` and `address.py` run in the daemon."""
