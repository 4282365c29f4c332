"""Kinect20.dll and kernel32 as Python objects, with the SDK's method names, memory layouts and rules."""

import ctypes
import itertools
import threading
from collections import deque
from dataclasses import dataclass

import numpy as np

FLOOR = (0.0, 0.96, 0.28, 1.25)
LEAVES = [3, 15, 19, 21, 22, 23, 24]
BODY_STREAM = 32
DEPTH_STREAM = 8
WAIT_TIMEOUT = 0x102
WAIT_FAILED = -1


class ComError(Exception):
    """A failing HRESULT."""


@dataclass
class Person:
    id: int

    def __post_init__(self):
        self.positions_m = np.arange(75, dtype=np.float32).reshape(25, 3) / 32 + self.id % 7
        self.states = np.arange(25) % 3
        self.xyzw = np.tile(np.float32([0.1, 0.3, 0.5, 0.8]), (25, 1))
        self.xyzw[LEAVES] = 0


class Com:
    """An object whose members are a dict of functions. Pointers travel as integers."""

    def __init__(self, sdk, interface, **members):
        self.sdk = sdk
        self.interface = interface
        self.members = members

    def call(self, name, *args):
        if hook := self.sdk.hooks.get(name):
            hook()
        return self.members[name](*args)


def fail():
    raise ComError("the call failed")


class Sdk:
    """One sensor. `hooks` run before the member of that name, to make it fail or stall."""

    def __init__(self):
        self.installed = self.available = True
        self.is_open = self.wait_fails = False
        self.hooks = {}
        self.misuse = []
        self.streams = []
        self.live = {}
        self.events = {}
        self.changed = threading.Condition()
        self.fetched = 0
        self.depths_mm = 2500
        self._handles = itertools.count(100)
        self._waiting = deque()
        self._current = None
        self._arrived = None

    def send(self, ticks, slots=None, floor=FLOOR, expired=False):
        """Queue a frame. `slots` maps a slot number to a Person."""
        with self.changed:
            self._waiting.append((ticks, slots or {}, floor, expired))
            self.changed.notify_all()

    def adopt(self, com, pointer=None):
        pointer = pointer or next(self._handles)
        self.live[pointer] = com
        return pointer

    def release(self, pointer):
        if self.live.pop(pointer, None) is None:
            self.misuse.append("released twice")

    def holding(self, *interfaces):
        return [com.interface for com in list(self.live.values()) if com.interface in interfaces]

    # kernel32

    def create_event(self, *_):
        handle = next(self._handles)
        self.events[handle] = False
        return handle

    def set_event(self, handle):
        with self.changed:
            if handle in self.events:
                self.events[handle] = True
            self.changed.notify_all()

    def close_handle(self, handle):
        del self.events[handle]

    def wait(self, count, handles, _all, timeout_ms):
        def outcome():
            for index, handle in enumerate(handles[:count]):
                if self.wait_fails or handle not in self.events:
                    return [WAIT_FAILED]
                if self.events[handle] or (handle == self._arrived and self._waiting):
                    self.events[handle] = False
                    return [index]
            return None

        with self.changed:
            timeout_s = None if timeout_ms == 0xFFFFFFFF else timeout_ms / 1000
            return (self.changed.wait_for(outcome, timeout_s) or [WAIT_TIMEOUT])[0]

    def break_wait(self):
        with self.changed:
            self.wait_fails = True
            self.changed.notify_all()

    def library(self, name, get_default_sensor):
        """What `WinDLL(name)` gives."""
        if name.lower() == "kinect20" and not self.installed:
            raise FileNotFoundError(f"Could not find module '{name}'")
        return Library(
            GetDefaultKinectSensor=get_default_sensor,
            CreateEventW=self.create_event,
            SetEvent=self.set_event,
            CloseHandle=self.close_handle,
            WaitForMultipleObjects=self.wait,
        )

    # Kinect20

    def sensor(self):
        def images(name):
            description = lambda: Com(self, "IFrameDescription")  # noqa: E731
            reader = {"OpenReader": self._depth_reader} if name == "Depth" else {}
            return lambda: Com(self, f"I{name}FrameSource", FrameDescription=description, **reader)

        names = ("Color", "Depth", "Infrared", "BodyIndex")
        return Com(
            self,
            "IKinectSensorNative",
            Open=lambda: setattr(self, "is_open", True),
            Close=lambda: setattr(self, "is_open", False),
            IsAvailable=lambda: ctypes.c_bool(self.available),
            CoordinateMapper=lambda: Com(self, "ICoordinateMapper"),
            BodyFrameSource=lambda: Com(
                self, "IBodyFrameSource", BodyCount=lambda: ctypes.c_int(6), OpenReader=self._body_reader
            ),
            OpenMultiSourceFrameReader=self._multi_reader,
            **{f"{name}FrameSource": images(name) for name in names},
        )

    def _body_reader(self):
        self.streams.append(BODY_STREAM)
        return Com(
            self,
            "IBodyFrameReader",
            SubscribeFrameArrived=self._subscribe,
            UnsubscribeFrameArrived=self.close_handle,
            GetFrameArrivedEventData=self._event,
        )

    def _depth_reader(self):
        self.streams.append(DEPTH_STREAM)
        return Com(self, "IDepthFrameReader", AcquireLatestFrame=self._depth_frame)

    def _depth_frame(self):
        def copy(count, address):
            pixels = np.full((424, 512), self.depths_mm, np.uint16)
            if count != pixels.size or len(self.holding("IDepthFrame")) > 1:
                self.misuse.append("copied depth wrongly")
            ctypes.memmove(address, pixels.ctypes.data, pixels.nbytes)

        return Com(
            self,
            "IDepthFrame",
            CopyFrameDataToArray=copy,
            RelativeTime=ctypes.c_int64,
            DepthMinReliableDistance=ctypes.c_ushort,
            DepthMaxReliableDistance=ctypes.c_ushort,
        )

    def _multi_depth_reader(self):
        """It always has a frame."""
        self.set_event(arrived := self.create_event())
        reference = lambda: Com(self, "IDepthFrameReference", AcquireFrame=self._depth_frame)  # noqa: E731
        return Com(
            self,
            "IMultiSourceFrameReader",
            SubscribeMultiSourceFrameArrived=lambda: ctypes.c_ssize_t(arrived),
            UnsubscribeMultiSourceFrameArrived=self.close_handle,
            GetMultiSourceFrameArrivedEventData=lambda _: self.set_event(arrived) or Com(self, "IEventArgs"),
            AcquireLatestFrame=lambda: Com(self, "IMultiSourceFrame", DepthFrameReference=reference),
        )

    def _multi_reader(self, streams):
        self.streams.append(streams)
        if streams == DEPTH_STREAM:
            return self._multi_depth_reader()
        return Com(
            self,
            "IMultiSourceFrameReader",
            SubscribeMultiSourceFrameArrived=self._subscribe,
            UnsubscribeMultiSourceFrameArrived=self.close_handle,
            GetMultiSourceFrameArrivedEventData=self._event,
            AcquireLatestFrame=lambda: Com(self, "IMultiSourceFrame", BodyFrameReference=self._reference),
        )

    def _subscribe(self):
        self._arrived = self.create_event()
        return ctypes.c_ssize_t(self._arrived)

    def _event(self, _handle):
        with self.changed:
            self._current = self._waiting.popleft()
            self.fetched += 1
            self.changed.notify_all()
        return Com(self, "IBodyFrameArrivedEventArgs", FrameReference=self._reference)

    def _reference(self):
        return Com(self, "IBodyFrameReference", AcquireFrame=self._frame)

    def _frame(self):
        ticks, slots, floor, expired = self._current
        if expired or self.holding("IBodyFrame"):  # one frame at a time
            fail()

        def refresh(count, address):
            pointers = (ctypes.c_void_p * count).from_address(address)
            if any(pointers):
                self.misuse.append("refreshed released bodies")
            pointers[:] = [self.adopt(self._body(slots.get(slot))) for slot in range(count)]

        return Com(
            self,
            "IBodyFrame",
            GetAndRefreshBodyData=refresh,
            FloorClipPlane=lambda: (ctypes.c_float * 4)(*floor),
            RelativeTime=lambda: ctypes.c_int64(ticks),
        )

    def _body(self, person):
        def write(address, layout, *columns):
            rows = np.array(list(zip(range(25), *columns, strict=True)), layout)
            ctypes.memmove(address, rows.tobytes(), rows.nbytes)

        hands = [f"Hand{side}{what}" for side in ("Left", "Right") for what in ("State", "Confidence")]
        return Com(
            self,
            "IBody",
            IsTracked=lambda: ctypes.c_bool(person is not None),
            IsRestricted=ctypes.c_bool,
            TrackingId=lambda: ctypes.c_uint64(person.id if person else 0),
            Lean=ctypes.c_float * 2,
            GetJoints=lambda _, address: write(address, "i4,3f4,i4", person.positions_m, person.states),
            GetJointOrientations=lambda _, address: write(address, "i4,4f4", person.xyzw),
            **dict.fromkeys([*hands, "Engaged", "ClippedEdges", "LeanTrackingState"], ctypes.c_int),
        )


class Library:
    """A DLL: its functions accept `argtypes` and `restype`, and any name can be looked up."""

    def __init__(self, **functions):
        self._functions = functions

    def __getattr__(self, name):
        return lambda *args: self._functions[name](*args)
