/* Memory as on the MPS2 boards, unless --defsym says otherwise. */
MEMORY {
  CODE (rx) : ORIGIN = DEFINED(code_start) ? code_start : 0, LENGTH = 4M
  RAM (rwx) : ORIGIN = DEFINED(ram_start) ? ram_start : 0x20000000, LENGTH = DEFINED(ram_size) ? ram_size : 4M
}
ENTRY(Reset_Handler)
SECTIONS {
  .text : {
    KEEP(*(.vectors))
    /* FreeRTOS's MPU port wants its kernel in regions of their own. */
    *(privileged_functions)
    . = DEFINED(protects_kernel) ? 128K : .;
    __syscalls_flash_start__ = .; *(freertos_system_calls)
    . = DEFINED(protects_kernel) ? ALIGN(32) : .;
    __syscalls_flash_end__ = . - 1; __unprivileged_flash_start__ = .;
    *(.text*) *(.rodata*)
    . = ALIGN(4);
    __init_array_start = .; KEEP(*(.init_array*)) __init_array_end = .;
  } > CODE
  .ARM.exidx : { __exidx_start = .; *(.ARM.exidx*) __exidx_end = .; } > CODE
  .data : ALIGN(8) {
    data_start = .;
    *(privileged_data)
    . = DEFINED(protects_kernel) ? 128K : .;
    *(.data* .priv_data.* .priv_bss.* .stack.*) . = ALIGN(4);
    data_end = .;
  } > RAM AT > CODE
  data_load = LOADADDR(.data);
  .bss : { bss_start = .; *(.bss*) *(COMMON) . = ALIGN(4); bss_end = .; } > RAM
  .noinit (NOLOAD) : { *(.noinit*) . = ALIGN(8); } > RAM
  end = .;
  stack_top = ORIGIN(RAM) + LENGTH(RAM);
}
__privileged_functions_start__ = ORIGIN(CODE);
__privileged_functions_end__ = ORIGIN(CODE) + 128K - 1;
__unprivileged_flash_end__ = ORIGIN(CODE) + LENGTH(CODE) - 1;
__privileged_sram_start__ = ORIGIN(RAM);
__privileged_sram_end__ = ORIGIN(RAM) + 128K - 1;
__privileged_data_start__ = ORIGIN(RAM);
__privileged_data_end__ = ORIGIN(RAM) + 128K;
__FLASH_segment_start__ = ORIGIN(CODE);
__FLASH_segment_end__ = ORIGIN(CODE) + LENGTH(CODE);
__SRAM_segment_start__ = ORIGIN(RAM);
__SRAM_segment_end__ = stack_top;
