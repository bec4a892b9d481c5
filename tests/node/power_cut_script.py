"""Runs under MicroPython: the firmware on a real littlefs volume, with power cut at every block write.

A life is lived once while each write to the block device is logged, along with what the node has
promised so far. The volume is then rebuilt up to each write, whole and torn, and booted.
"""

import json
import random
from array import array
from binascii import crc32

import vfs

from spanwatch_node import setup
from spanwatch_node.bench.parts import FedHardware
from spanwatch_node.files import FolderFiles
from spanwatch_node.node import Node
from spanwatch_wire import commands, record

BLOCK_BYTES = 4096
ERASED = b"\xff" * BLOCK_BYTES
KEYS = (bytes(range(16)), bytes(16))
# Options of a second mount, after the stock one.
REMOUNT = {}
files = FolderFiles("/flash/spanwatch")


class Device:
    def __init__(self, image):
        self.image = image
        self.log = []

    def readblocks(self, block, buffer, offset):
        start = block * BLOCK_BYTES + offset
        buffer[:] = memoryview(self.image)[start : start + len(buffer)]

    def writeblocks(self, block, data, offset):
        self.change(block * BLOCK_BYTES + offset, bytes(data))

    def ioctl(self, operation, block):
        if operation == 6:
            self.change(block * BLOCK_BYTES, ERASED)
        return {4: len(self.image) // BLOCK_BYTES, 5: BLOCK_BYTES}.get(operation, 0)

    def change(self, start, data):
        self.log.append((start, data))
        self.image[start : start + len(data)] = data


def mount(device):
    volume = vfs.VfsLfs2(device, mtime=False)
    vfs.mount(vfs.VfsLfs2(device, **REMOUNT) if REMOUNT else volume, "/flash")


def ringing(block):
    block[:] = array("i", [random.getrandbits(9) for _ in block])
    return len(block)


def boot():
    return Node(FedHardware(ringing), files)


def queue_one(node):
    return node.queue([record.Summary(0, 0, 0, 0, -2e4, [0.1] * 40, 1, 0.1, 0, 15, 3.6)], 0)


def new_volume(blocks, **settings):
    device = Device(bytearray(ERASED * blocks))
    vfs.VfsLfs2.mkfs(device)
    mount(device)
    setup.provision(7, KEYS[0], 1, files, duration_s=1, **settings)
    device.log.clear()
    return device


def live(device, days):
    """Returns every record made, and the node's status after each step with the writes done by then."""
    made, promises, node = [], [], boot()

    def promise(records=()):
        made.extend(records)
        status = node.status()
        promises.append((len(device.log), status))

    promises.append((0, record.Status(7, 0, 0, 0)))
    for day in range(days):
        promise([node.record_day()] if day % 4 == 0 else queue_one(node))
        if day % 7 == 3:
            promise(node.queue_strain(2.0, 86400, [100000] * 100))
        if day % 11 == 2:
            node.acknowledge(node.storage.sequence - 1)
        if day == 9:
            node.obey(commands.ReplaceKey(1, KEYS[1]), 0)
        promise()
        if day % 6 == 5:
            node = boot()
            promise()
    vfs.umount("/flash")
    return made, promises


def check(image, made, before, after):
    """The node must hold what it had promised `before` the cut step, or would have `after` it."""
    mount(Device(image))
    node = boot()
    status = node.status()
    assert status.sequence in (before.sequence, after.sequence), "a record was lost or a batch split"
    assert status.epoch > before.epoch, "an epoch was reused"
    assert before.oldest <= status.oldest <= after.oldest, "records were dropped outside the policy"
    assert before.acknowledged <= status.acknowledged <= after.acknowledged
    assert before.discarded <= status.discarded <= after.discarded
    assert status.last_command >= before.last_command and node.key == KEYS[status.last_command]
    for sequence in range(status.oldest, status.sequence):
        assert node.read(sequence) == made[sequence], "a record was damaged"
    fresh = queue_one(node)[0]
    assert record.identity(fresh) == (7, status.epoch, status.sequence)
    assert boot().read(status.sequence) == fresh
    for name in files.names("windows"):
        data = files.read("windows/" + name)
        assert name == "partial" or crc32(data[:-4]) == int.from_bytes(data[-4:], "big"), "a window is torn"
    vfs.umount("/flash")


def cut_everywhere(blocks, days, **settings):
    random.seed(1)
    device = new_volume(blocks, **settings)
    image = bytearray(device.image)
    made, promises = live(device, days)
    step = 0
    for done, (start, data) in enumerate(device.log):
        while promises[step + 1][0] <= done:
            step += 1
        for landed in (len(data) // 2, len(data)):
            image[start : start + landed] = data[:landed]
            check(bytearray(image), made, promises[step][1], promises[step + 1][1])
    last = promises[-1][1]
    mount(device)
    windows = len(files.names("windows"))
    print(json.dumps({"writes": len(device.log), "windows": windows, "discarded": last.discarded}))


def wear(blocks, days):
    """Erases of each block when a day brings a summary, an 8 kB window and an acknowledgement."""
    device = new_volume(blocks)
    erases, hardware = [0] * blocks, FedHardware(ringing)
    for _ in range(days):
        vfs.umount("/flash")
        mount(device)
        node = Node(hardware, files)
        queue_one(node)
        node.storage.keep_window(node.storage.sequence - 1, lambda: [bytes(8000)])
        node.acknowledge(node.storage.sequence)
        for start, data in device.log:
            erases[start // BLOCK_BYTES] += data is ERASED
        device.log.clear()
    print(json.dumps({"total": sum(erases), "most": max(erases)}))
