/* QEMU loads the image in place. A reset clears only .bss, so the flash volume outlives it. */
ENTRY(reset)
flash_volume = 0x21000000;
heap_slots = 0x20000000;
stack_top = 0x00400000;

SECTIONS {
    .text 0 : { KEEP(*(.vectors)) *(.text*) *(.rodata*) }
    .ARM.exidx : { *(.ARM.exidx*) }
    .data : { *(.data*) }
    .bss : ALIGN(4) { bss_start = .; *(.bss*) *(COMMON) . = ALIGN(4); bss_end = .; }
}
