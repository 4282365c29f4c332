"""From landmarks in a picture to bodies in the room, in metres.

    lens.py      pixels to rays
    figure.py    one person's rays, and how far behind their hips the network puts each landmark
    stances.py   where people have stood
    mounting.py  the camera's tilt and height, fitted to the stances
    placing.py   how far away a figure is, from its size, the floor and where it just was
    joints.py    landmarks to Kinect v2's joints
    lifter.py    all of that, for each picture

The engine saves places, so the space must not depend on what has been learnt so far. It is always that of a
level sensor `SENSOR_HEIGHT_M` above the floor, straight above or below the camera. And since one camera cannot
tell a tall person from a near one, everyone is given the resident's height: so the resident is always lifted
alike, whoever else has been seen. Others are a little nearer or further than they really are, on the same floor.
"""
