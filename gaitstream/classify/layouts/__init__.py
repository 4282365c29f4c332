"""What each model sees of a cycle. A card names its layout in `features` and sets it up in `options`."""

from gaitstream.classify.layouts.base import InputLayout
from gaitstream.classify.layouts.covariance import Covariance
from gaitstream.classify.layouts.hybrid import Hybrid
from gaitstream.classify.layouts.joint_positions import JointPositions
from gaitstream.classify.layouts.legs_and_trunk import LegsAndTrunk
from gaitstream.classify.layouts.limb_angles import LimbAngles

LAYOUTS: dict[str, type[InputLayout]] = {
    layout.name: layout for layout in (LegsAndTrunk, JointPositions, LimbAngles, Covariance, Hybrid)
}
