"""The flashed firmware on an emulated 32-bit microcontroller, whose work is counted. `make board` builds it.

The simulator imports only `work`, for the counts kept in this package, and so needs no emulator.
"""
