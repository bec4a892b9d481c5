// As much of the ESP32's `machine` and `esp32` as a battery node uses. The chips are the host's models.
#include "link.h"

// A pin or a converter is known by its GPIO, and a bus by that of its clock.
typedef struct {
    mp_obj_base_t base;
    int gpio;
} part_t;

static mp_obj_t new_part(const mp_obj_type_t *type, int gpio) {
    part_t *part = mp_obj_malloc(part_t, type);
    part->gpio = gpio;
    return part;
}

static int gpio_of(mp_obj_t part) {
    return ((part_t *)part)->gpio;
}

static mp_obj_t keyword(size_t count, const mp_obj_t *pairs, qstr name) {
    for (size_t at = 0; at < count; at++) {
        if (pairs[2 * at] == MP_OBJ_NEW_QSTR(name)) {
            return pairs[2 * at + 1];
        }
    }
    return mp_const_none;
}

#define PART_TYPE(type, name, make, table) \
    static MP_DEFINE_CONST_DICT(type##_methods, table); \
    static MP_DEFINE_CONST_OBJ_TYPE(type, name, MP_TYPE_FLAG_NONE, make_new, make, locals_dict, &type##_methods)

static void set_up_pin(int gpio, size_t count, const mp_obj_t *pairs) {
    mp_obj_t value = keyword(count, pairs, MP_QSTR_value), hold = keyword(count, pairs, MP_QSTR_hold);
    if (hold != mp_const_none) {
        tell(PIN_HOLD, gpio, false, NULL, 0);
    }
    if (value != mp_const_none) {
        tell(PIN_SET, gpio, mp_obj_is_true(value), NULL, 0);
    }
    if (hold == mp_const_true) {
        tell(PIN_HOLD, gpio, true, NULL, 0);
    }
}

static mp_obj_t new_pin(const mp_obj_type_t *type, size_t count, size_t named, const mp_obj_t *args) {
    set_up_pin(mp_obj_get_int(args[0]), named, args + count);
    return new_part(type, mp_obj_get_int(args[0]));
}

static mp_obj_t pin_init(size_t count, const mp_obj_t *args, mp_map_t *named) {
    set_up_pin(gpio_of(args[0]), named->used, (const mp_obj_t *)named->table);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_KW(pin_init_function, 1, pin_init);

static mp_obj_t pin_value(size_t count, const mp_obj_t *args) {
    if (count == 1) {
        return MP_OBJ_NEW_SMALL_INT(ask(PIN_GET, gpio_of(args[0]), NULL, 0, NULL));
    }
    tell(PIN_SET, gpio_of(args[0]), mp_obj_is_true(args[1]), NULL, 0);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(pin_value_function, 1, 2, pin_value);

static const mp_rom_map_elem_t pin_table[] = {
    NAMED(MP_QSTR_init, pin_init_function),
    NAMED(MP_QSTR_value, pin_value_function),
    NUMBER(MP_QSTR_IN, 1),
    NUMBER(MP_QSTR_OUT, 3),
};
PART_TYPE(pin_type, MP_QSTR_Pin, new_pin, pin_table);

static mp_obj_t new_bus(const mp_obj_type_t *type, size_t count, size_t named, const mp_obj_t *args) {
    int gpio = gpio_of(keyword(named, args + count, MP_QSTR_sck));
    tell(BUS_OPEN, gpio, mp_obj_get_int(keyword(named, args + count, MP_QSTR_baudrate)), NULL, 0);
    return new_part(type, gpio);
}

static mp_buffer_info_t bytes_of(mp_obj_t object, int access) {
    mp_buffer_info_t buffer;
    mp_get_buffer_raise(object, &buffer, access);
    return buffer;
}

static mp_obj_t bus_write(mp_obj_t bus, mp_obj_t data) {
    mp_buffer_info_t sent = bytes_of(data, MP_BUFFER_READ);
    tell(BUS_WRITE, gpio_of(bus), 0, sent.buf, sent.len);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_2(bus_write_function, bus_write);

static mp_obj_t bus_read(mp_obj_t bus, mp_obj_t buffer) {
    mp_buffer_info_t heard = bytes_of(buffer, MP_BUFFER_WRITE);
    reply_size = heard.len;
    ask(BUS_READ, gpio_of(bus), NULL, 0, heard.buf);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_2(bus_read_function, bus_read);

static mp_obj_t bus_exchange(mp_obj_t bus, mp_obj_t data, mp_obj_t buffer) {
    mp_buffer_info_t sent = bytes_of(data, MP_BUFFER_READ), heard = bytes_of(buffer, MP_BUFFER_WRITE);
    if (sent.len != heard.len) {
        mp_raise_ValueError(MP_ERROR_TEXT("the buffers differ in length"));
    }
    ask(BUS_EXCHANGE, gpio_of(bus), sent.buf, sent.len, heard.buf);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_3(bus_exchange_function, bus_exchange);

static const mp_rom_map_elem_t bus_table[] = {
    NAMED(MP_QSTR_write, bus_write_function),
    NAMED(MP_QSTR_readinto, bus_read_function),
    NAMED(MP_QSTR_write_readinto, bus_exchange_function),
};
PART_TYPE(bus_type, MP_QSTR_SPI, new_bus, bus_table);

static mp_obj_t new_converter(const mp_obj_type_t *type, size_t count, size_t named, const mp_obj_t *args) {
    return new_part(type, gpio_of(args[0]));
}

static mp_obj_t converter_read(mp_obj_t converter) {
    return MP_OBJ_NEW_SMALL_INT(ask(ADC_READ, gpio_of(converter), NULL, 0, NULL));
}
static MP_DEFINE_CONST_FUN_OBJ_1(converter_read_function, converter_read);

static const mp_rom_map_elem_t converter_table[] = {
    NAMED(MP_QSTR_read_uv, converter_read_function),
    NUMBER(MP_QSTR_ATTN_11DB, 3),
};
PART_TYPE(converter_type, MP_QSTR_ADC, new_converter, converter_table);

static mp_obj_t new_rtc(const mp_obj_type_t *type, size_t count, size_t named, const mp_obj_t *args) {
    return new_part(type, 0);
}

static mp_obj_t rtc_memory(size_t count, const mp_obj_t *args) {
    static uint8_t kept[2048];
    if (count == 1) {
        ask(MEMORY_GET, 0, NULL, 0, kept);
        return mp_obj_new_bytes(kept, reply_size);
    }
    mp_buffer_info_t data = bytes_of(args[1], MP_BUFFER_READ);
    if (data.len > sizeof(kept)) {
        mp_raise_ValueError(MP_ERROR_TEXT("buffer too long"));
    }
    tell(MEMORY_SET, 0, 0, data.buf, data.len);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(rtc_memory_function, 1, 2, rtc_memory);

static const mp_rom_map_elem_t rtc_table[] = { NAMED(MP_QSTR_memory, rtc_memory_function) };
PART_TYPE(rtc_type, MP_QSTR_RTC, new_rtc, rtc_table);

static mp_obj_t new_watchdog(const mp_obj_type_t *type, size_t count, size_t named, const mp_obj_t *args) {
    tell(WATCHDOG_START, mp_obj_get_int(keyword(named, args + count, MP_QSTR_timeout)), 0, NULL, 0);
    return new_part(type, 0);
}

static mp_obj_t watchdog_feed(mp_obj_t watchdog) {
    tell(WATCHDOG_FEED, 0, 0, NULL, 0);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(watchdog_feed_function, watchdog_feed);

static const mp_rom_map_elem_t watchdog_table[] = { NAMED(MP_QSTR_feed, watchdog_feed_function) };
PART_TYPE(watchdog_type, MP_QSTR_WDT, new_watchdog, watchdog_table);

static mp_obj_t absent(size_t count, const mp_obj_t *args, mp_map_t *named) {
    mp_raise_NotImplementedError(MP_ERROR_TEXT("the emulator has no UART and no strain channel"));
}
static MP_DEFINE_CONST_FUN_OBJ_KW(absent_function, 0, absent);

static mp_obj_t wake_on(mp_obj_t pins, mp_obj_t level) {
    tell(WAKE_ON, gpio_of(mp_obj_subscr(pins, MP_OBJ_NEW_SMALL_INT(0), MP_OBJ_SENTINEL)), 0, NULL, 0);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_2(wake_on_function, wake_on);

HOST_FUNCTION(frequency_function, SET_FREQUENCY);
HOST_FUNCTION(reset_cause_function, RESET_CAUSE);
HOST_FUNCTION(wake_reason_function, WAKE_REASON);
HOST_FUNCTION(deep_sleep_function, DEEP_SLEEP);
HOST_FUNCTION(reset_function, RESET);

static const mp_rom_map_elem_t machine_table[] = {
    NAMED(MP_QSTR_Pin, pin_type),
    NAMED(MP_QSTR_SPI, bus_type),
    NAMED(MP_QSTR_ADC, converter_type),
    NAMED(MP_QSTR_RTC, rtc_type),
    NAMED(MP_QSTR_WDT, watchdog_type),
    NAMED(MP_QSTR_SoftSPI, absent_function),
    NAMED(MP_QSTR_Timer, absent_function),
    NAMED(MP_QSTR_UART, absent_function),
    NAMED(MP_QSTR_freq, frequency_function),
    NAMED(MP_QSTR_reset_cause, reset_cause_function),
    NAMED(MP_QSTR_wake_reason, wake_reason_function),
    NAMED(MP_QSTR_deepsleep, deep_sleep_function),
    NAMED(MP_QSTR_reset, reset_function),
    NUMBER(MP_QSTR_DEEPSLEEP_RESET, 4),
    NUMBER(MP_QSTR_EXT1_WAKE, 3),
};
MODULE(machine_module, machine_table);
// Extensible, as on the ESP32: importing it searches the path first, which costs reads.
MP_REGISTER_EXTENSIBLE_MODULE(MP_QSTR_machine, machine_module);

static const mp_rom_map_elem_t esp32_table[] = {
    NAMED(MP_QSTR_wake_on_ext1, wake_on_function),
    NUMBER(MP_QSTR_WAKEUP_ANY_HIGH, 1),
};
MODULE(esp32_module, esp32_table);
MP_REGISTER_MODULE(MP_QSTR_esp32, esp32_module);
