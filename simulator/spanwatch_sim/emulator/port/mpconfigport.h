// Chosen to match MicroPython's ESP32 port wherever that bears on arithmetic, memory or files.
#include <alloca.h>
#include <stddef.h>
#include <stdint.h>

#define MICROPY_CONFIG_ROM_LEVEL MICROPY_CONFIG_ROM_LEVEL_EXTRA_FEATURES
#define MICROPY_FLOAT_IMPL MICROPY_FLOAT_IMPL_FLOAT
#define MICROPY_LONGINT_IMPL MICROPY_LONGINT_IMPL_MPZ
#define MICROPY_ENABLE_GC 1
#define MICROPY_GC_SPLIT_HEAP 1
#define MICROPY_GC_SPLIT_HEAP_AUTO 1
#define MICROPY_PERSISTENT_CODE_LOAD 1
#define MICROPY_EMIT_THUMB 1
#define MICROPY_VFS 1
#define MICROPY_READER_VFS 1
#define MICROPY_PY_OS 1
#define MICROPY_PY_SYS_PLATFORM "emulator"

// The host stands in for the console and the clock.
#define MICROPY_HELPER_REPL 0
#define MICROPY_PY_SYS_PS1_PS2 0
#define MICROPY_PY_BUILTINS_INPUT 0
#define MICROPY_PY_BUILTINS_HELP 0
#define MICROPY_PY_ASYNCIO 0
#define MICROPY_PY_SELECT 0
#define MICROPY_PY_TIME 0
#define MICROPY_PY_UCTYPES 0

void *take_heap(size_t size);
void return_heap(void *area);
#define MP_PLAT_ALLOC_HEAP take_heap
#define MP_PLAT_FREE_HEAP return_heap
#define MICROPY_MAKE_POINTER_CALLABLE(code) ((void *)((uintptr_t)(code) | 1))
#define MP_STATE_PORT MP_STATE_VM
#define MP_SSIZE_MAX INT32_MAX

typedef int mp_int_t;
typedef unsigned mp_uint_t;
typedef long mp_off_t;
