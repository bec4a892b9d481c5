// Nobody types Ctrl-C at an emulated board.
static inline void mp_hal_set_interrupt_char(int character) {
}
