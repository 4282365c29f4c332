"""The memory of the kernels in identity/, which tell people from furniture, pets and reflections."""

from gaitstream.engine.kernel.records import record

IDENTITY = record(("kind", "i8"))
MIRRORS = record(("count", "i8"))
