// The pipe to the host, and the count of instructions. Those spent on the pipe itself are left out,
// because their number depends on how the host's system splits the bytes.
#include <string.h>

#include "link.h"

#define TIMER ((volatile uint32_t *)0x40000000)
enum { TIMER_CONTROL, TIMER_VALUE, TIMER_RELOAD };
enum { HOST_OPEN = 1, HOST_WRITE = 5, HOST_READ = 6, HOST_EXIT = 0x18 };

struct work work;
size_t reply_size;

// In .data, which a reset leaves alone.
static int input = -1, output = -1;
static uint32_t resumed_at;
static uint8_t unsent[4096];
static size_t unsent_size;

static int semihost(int operation, uintptr_t first, uintptr_t second, uintptr_t third) {
    uintptr_t block[] = { first, second, third };
    register int result __asm__("r0") = operation;
    register void *arguments __asm__("r1") = block;
    __asm__ volatile ("bkpt 0xab" : "+r" (result) : "r" (arguments) : "memory");
    return result;
}

static void transfer(int operation, int file, const void *data, size_t size) {
    while (size) {
        size_t left = semihost(operation, file, (uintptr_t)data, size);
        if (left >= size) {
            semihost(HOST_EXIT, 0, 0, 0);
        }
        data = (const uint8_t *)data + size - left;
        size = left;
    }
}

static void flush(void) {
    transfer(HOST_WRITE, output, unsent, unsent_size);
    unsent_size = 0;
}

static void send(const void *data, size_t size) {
    if (unsent_size + size > sizeof(unsent)) {
        flush();
        transfer(HOST_WRITE, output, data, size);
    } else {
        memcpy(unsent + unsent_size, data, size);
        unsent_size += size;
    }
}

static void send_request(enum request request, bool waits, int first, int second, const void *data, size_t size) {
    // QEMU gives an instruction 128 ns and the timer counts down at 25 MHz, so rounding gives the exact number.
    work.instructions = ((uint64_t)(resumed_at - TIMER[TIMER_VALUE]) * 5 + 8) / 16;
    int32_t head[] = { request, waits, first, second, size };
    send(head, sizeof(head));
    send(&work, sizeof(work));
    send(data, size);
    memset(&work, 0, sizeof(work));
}

void link_open(void) {
    if (input < 0) {
        input = semihost(HOST_OPEN, (uintptr_t)":tt", 0, 3);
        output = semihost(HOST_OPEN, (uintptr_t)":tt", 4, 3);
    }
    TIMER[TIMER_RELOAD] = UINT32_MAX;
    TIMER[TIMER_CONTROL] = 1;
    resumed_at = TIMER[TIMER_VALUE];
}

void tell(enum request request, int first, int second, const void *data, size_t size) {
    send_request(request, false, first, second, data, size);
    resumed_at = TIMER[TIMER_VALUE];
}

int ask(enum request request, int first, const void *data, size_t size, void *reply) {
    struct { int32_t reset, number, size; } head;
    send_request(request, true, first, reply_size, data, size);
    flush();
    transfer(HOST_READ, input, &head, sizeof(head));
    if (head.reset) {
        reset();
    }
    transfer(HOST_READ, input, reply, reply_size = head.size);
    resumed_at = TIMER[TIMER_VALUE];
    return head.number;
}
