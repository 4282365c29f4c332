"""From a camera's pictures to bodies in the room.

    picture -> tracking/ (detector, crops, landmark network) -> landmarks -> lifting/ -> a `Frame`

Pictures go no further than tracking/.
"""
