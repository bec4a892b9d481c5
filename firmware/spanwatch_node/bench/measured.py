"""What the fed node and the probe of the real sensor share."""

import gc

from spanwatch_node.capture import Capture
from spanwatch_node.ticks import elapsed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from spanwatch_node.capture import Rings, Window
    from spanwatch_node.interfaces import Clock, Files, Sensor, Watchdog

_heap: "Any" = gc if hasattr(gc, "mem_alloc") else None


class MeasuredCapture(Capture):
    """Writes to `found` what the loop allocated (MicroPython only), how it kept up and where the peak was."""

    def __init__(
        self,
        sample_count: int,
        rings: "Rings",
        block_samples: int,
        found: "dict[str, Any]",
        block: "array[int] | None" = None,
    ) -> None:
        """A `block` kept from earlier spares a heap that has long been in use from finding room for one."""
        super().__init__(sample_count, rings, 1 if block else block_samples)
        self._block = block or self._block
        self._found = found

    def run(self, sensor: "Sensor", clock: "Clock", watchdog: "Watchdog", stretch_samples: int = 0) -> None:
        found = self._found
        # The sensor is running, so there is no collection before the loop, nor one for a threshold within it.
        if _heap:
            threshold, before = _heap.threshold(), _heap.mem_alloc()
            _heap.threshold(-1)
        began_ms = clock.ticks_ms()
        Capture.run(self, sensor, clock, watchdog, stretch_samples)
        spent_ms = elapsed(clock.ticks_ms(), began_ms)
        if _heap:
            # Only an allocation starts a collection, and it outlives it: any at all changes the count.
            allocated_bytes = abs(_heap.mem_alloc() - before)
            found["allocated_bytes"] = found.get("allocated_bytes", 0) + allocated_bytes
            _heap.threshold(threshold)
            gc.collect()
            found["free_heap_bytes"] = min(found.get("free_heap_bytes", 1 << 29), _heap.mem_free())
        found["capture_ms"] = found.get("capture_ms", 0) + spent_ms
        found["samples"] = self.taken
        found["overruns"] = self.overruns
        found["longest_gap_us"] = self.longest_gap_us

    def window(self) -> "Window":
        window = Capture.window(self)
        self._found["window_start"] = window.start
        return window


def erase(files: "Files") -> None:
    """Empty a throwaway node's folder, uncollected records and all."""
    for folder in ("windows", "queue"):
        for name in files.names(folder):
            files.remove(folder + "/" + name)
    for name in ("state", "state-spare"):
        files.remove(name)
