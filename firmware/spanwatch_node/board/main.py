"""Copied to the top of the board's flash, where MicroPython compiles and runs it at every wake-up.

It must work when nothing else does, so it imports no firmware until it can catch the failure.
"""

import sys

# Even a built-in module is first looked for in each of these, which means reading flash.
FLASH_PATH = list(sys.path)
sys.path[:] = [entry for entry in FLASH_PATH if entry not in ("", ".frozen", "/lib")]

import io  # noqa: E402
import json  # noqa: E402
import time  # noqa: E402

import machine  # noqa: E402
import vfs  # noqa: E402


class Bundle:
    """Serves imports from one open file: littlefs reads every folder of a path anew, four times an import."""

    def __init__(self) -> None:
        self.file = open("firmware.bundle", "rb")  # noqa: SIM115
        self.index = json.loads(self.file.read(int(self.file.read(8))))
        self.start = self.file.tell()

    def mount(self, *_: object) -> None:
        pass

    def umount(self) -> None:
        self.file.close()

    def stat(self, path: str) -> "tuple[int, ...]":
        if path not in self.index:
            raise OSError(2)
        return (0x8000 if self.index[path] else 0x4000,) * 10

    def open(self, path: str, mode: str) -> "io.BytesIO":
        offset, size = self.index[path]
        self.file.seek(self.start + offset)
        return io.BytesIO(self.file.read(size))


def remount() -> None:
    """With a larger cache than the stock 128 bytes, which also lets the state live in its folder's log."""
    try:
        from flashbdev import bdev  # type: ignore[import-not-found]
    except ImportError:
        return
    volume = vfs.VfsLfs2(bdev, readsize=256, lookahead=256, mtime=False)  # type: ignore[abstract]
    vfs.umount("/")
    vfs.mount(volume, "/")


def main() -> None:
    machine.WDT(timeout=120000)
    bundled = False
    try:
        try:
            remount()
            vfs.mount(Bundle(), "/firmware")
            sys.path.insert(0, "/firmware")
            bundled = True
        except (OSError, ValueError):
            sys.path[:] = FLASH_PATH
        from spanwatch_node.board import startup

        startup.run()
    except KeyboardInterrupt:
        machine.WDT(timeout=3600000)
    except Exception as error:
        sys.print_exception(error)  # type: ignore[attr-defined]
        if machine.reset_cause() != machine.DEEPSLEEP_RESET:
            time.sleep_ms(5000)  # type: ignore[attr-defined]
        machine.deepsleep(600000)
    finally:
        # At the prompt the firmware comes from the library, as it does after a soft reset.
        sys.path[:] = FLASH_PATH
        if bundled:
            vfs.umount("/firmware")
            for name in list(sys.modules):
                if name.split(".")[0] in ("spanwatch_node", "spanwatch_wire"):
                    del sys.modules[name]


if __name__ == "__main__":
    main()
