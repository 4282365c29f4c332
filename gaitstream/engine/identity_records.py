"""The memory of the kernels in identity/, which tell people from furniture, pets and reflections."""

from gaitstream.engine.kernel.records import record

MAX_MIRRORS = 4
LIMB_JOINTS = 6
HUMAN, PET, REFLECTION = range(3)
# The points of a body's shape.
SHAPE_CHEST, SHAPE_PELVIS, SHAPE_KNEES, SHAPE_FEET, SHAPE_LEFT_WRIST, SHAPE_RIGHT_WRIST = range(6)
SHAPE_POINTS = 6

# The points with `normal . point == distance_m`. The normal points away from the sensor.
MIRROR = record(("normal", "f8", 3), ("distance_m", "f8"))
MIRRORS = record(
    ("planes", MIRROR, MAX_MIRRORS),
    ("uses", "f8", MAX_MIRRORS),  # 0 for a free record
)

# See identity/motion.py.
MOTION = record(
    ("shape_m", "f8", (SHAPE_POINTS, 3)),  # smoothed; NaN for a point that has never been seen
    ("mean_m", "f8", (SHAPE_POINTS, 3)),  # of the last minute
    ("variance_m2", "f8", SHAPE_POINTS),  # about that mean
    ("settled_m", "f8", 3),  # the chest, when the skeleton had first settled
    ("has_moved", "?"),
    ("stirred_s", "f8"),
)

# See identity/pets.py.
TROT = record(
    ("is_pet", "?"),
    ("was_tall", "?"),  # it has stood or sat as a person does
    ("key", "i8"),
    ("large_s", "f8"),  # for how long a pet has had a person's size
    ("start_m", "f8", 3),  # of its present trot
    ("paces", "i8"),  # since then
    ("pace_s", "f8"),  # when the present pace began,
    ("pace_m", "f8", 3),  # and where
    ("last_m", "f8", 3),
)

# See identity/reflections.py.
COPYING = record(
    ("plane", MIRROR),
    ("last_s", "f8"),  # when it last mirrored another body
    ("exact_s", "f8"),  # for how long it has done so exactly,
    ("travel_m", "f8"),  # and over what distance clearly
    ("from_m", "f8", 3),  # where that distance was last added to
    ("is_reflection", "?"),
    ("in_mirror", "?"),  # it has copied someone in a known mirror, and is not where it seems
)

IDENTITY = record(
    ("motion", MOTION),
    ("trot", TROT),
    ("copying", COPYING),
    ("limbs_m", "f8", (2, LIMB_JOINTS, 3)),  # as last seen
)
