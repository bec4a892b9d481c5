# A MicroPython port for QEMU's Cortex-M4F board. TOP is MicroPython's source and BUILD the output folder.
include $(TOP)/py/mkenv.mk

CROSS_COMPILE = arm-none-eabi-
MICROPY_VFS_LFS2 = 1
QSTR_DEFS = qstrdefsport.h
MICROPY_ROM_TEXT_COMPRESSION = 1

include $(TOP)/py/py.mk
include $(TOP)/extmod/extmod.mk

PROCESSOR = -mthumb -mcpu=cortex-m4 -mfloat-abi=hard -mfpu=fpv4-sp-d16
CFLAGS += $(PROCESSOR) -I. -I$(TOP) -I$(BUILD) -std=gnu99 -Wall -Os -DNDEBUG -ffunction-sections -fdata-sections

SRC_C = main.c link.c flash.c machine.c system.c \
	shared/libc/string0.c shared/runtime/gchelper_native.c shared/runtime/sys_stdio_mphal.c
SRC_QSTR += $(SRC_C)
OBJ = $(PY_O) $(addprefix $(BUILD)/, $(SRC_C:.c=.o) shared/runtime/gchelper_thumb2.o)

$(BUILD)/micropython.elf: $(OBJ) memory.ld
	$(Q)$(CC) $(PROCESSOR) -nostartfiles --specs=nosys.specs -T memory.ld -Wl,--gc-sections -o $@ $(OBJ) -lm

include $(TOP)/py/mkrules.mk
