"""From landmarks in a picture to bodies in the room, in metres.

    landmarks -> figure (rays) -> placing (distance and slant) -> person (their floor) -> joints -> a `Frame`
                    '-> stances -> runs -> room (walks, beds) -> mounting (tilt, roll, lens, height)

The engine saves places, so the space must not depend on what has been learnt so far. It is always that of a
level sensor `SENSOR_HEIGHT_M` above the floor, straight above or below the camera, with the lens that was
given or is assumed. One camera cannot tell a tall person from a near one, so everyone is given the resident's
height: then the resident is lifted alike, whoever else has been seen. Others are a little nearer or further
than they really are, on the same floor.
"""
