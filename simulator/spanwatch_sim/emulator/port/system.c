// What MicroPython needs of a port: a heap that grows, a console and a clock.
#include "link.h"
#include "py/gc.h"
#include "py/mphal.h"
#include "shared/runtime/gchelper.h"

// About what an ESP32-S3 without PSRAM can spare. Areas lie apart, as they do in its system heap.
#define HEAP_LIMIT_BYTES (224 * 1024)
#define HEAP_AREAS 8
extern uint8_t heap_slots[HEAP_AREAS][HEAP_LIMIT_BYTES];
static size_t area_sizes[HEAP_AREAS];

size_t gc_get_max_new_split(void) {
    size_t left = HEAP_LIMIT_BYTES;
    for (int slot = 0; slot < HEAP_AREAS; slot++) {
        left -= area_sizes[slot];
    }
    return left;
}

void *take_heap(size_t size) {
    for (int slot = 0; slot < HEAP_AREAS; slot++) {
        if (!area_sizes[slot]) {
            area_sizes[slot] = size;
            return heap_slots[slot];
        }
    }
    return NULL;
}

void return_heap(void *area) {
    area_sizes[((uint8_t *)area - heap_slots[0]) / HEAP_LIMIT_BYTES] = 0;
}

void gc_collect(void) {
    work.collections++;
    gc_collect_start();
    gc_helper_collect_regs_and_stack();
    gc_collect_end();
}

mp_uint_t mp_hal_stdout_tx_strn(const char *text, size_t size) {
    tell(PRINT, 0, 0, text, size);
    return size;
}

void mp_hal_stdout_tx_strn_cooked(const char *text, size_t size) {
    mp_hal_stdout_tx_strn(text, size);
}

int mp_hal_stdin_rx_chr(void) {
    static uint8_t typed[4096];
    static size_t taken, held;
    if (taken == held) {
        reply_size = sizeof(typed);
        ask(READ_CONSOLE, 0, NULL, 0, typed);
        taken = 0, held = reply_size;
    }
    return typed[taken++];
}

uintptr_t mp_hal_stdio_poll(uintptr_t flags) {
    return 0;
}

// Only littlefs asks, to stamp files.
uint64_t mp_hal_time_ns(void) {
    return 0;
}

HOST_FUNCTION(ticks_ms_function, TICKS_MS);
HOST_FUNCTION(ticks_us_function, TICKS_US);
HOST_FUNCTION(seconds_function, SECONDS);
HOST_FUNCTION(sleep_ms_function, SLEEP_MS);
HOST_FUNCTION(sleep_us_function, SLEEP_US);

static const mp_rom_map_elem_t time_table[] = {
    NAMED(MP_QSTR_ticks_ms, ticks_ms_function),
    NAMED(MP_QSTR_ticks_us, ticks_us_function),
    NAMED(MP_QSTR_time, seconds_function),
    NAMED(MP_QSTR_sleep_ms, sleep_ms_function),
    NAMED(MP_QSTR_sleep_us, sleep_us_function),
};
MODULE(time_module, time_table);
MP_REGISTER_EXTENSIBLE_MODULE(MP_QSTR_time, time_module);
