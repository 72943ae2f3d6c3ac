/* Memory as on the MPS2 boards, unless --defsym says otherwise. */
MEMORY {
  CODE (rx) : ORIGIN = DEFINED(code_start) ? code_start : 0, LENGTH = 4M
  RAM (rwx) : ORIGIN = DEFINED(ram_start) ? ram_start : 0x20000000, LENGTH = DEFINED(ram_size) ? ram_size : 4M
}
ENTRY(Reset_Handler)
SECTIONS {
  .text : {
    KEEP(*(.vectors))
    *(.text*) *(.rodata*)
    . = ALIGN(4);
    __init_array_start = .; KEEP(*(.init_array*)) __init_array_end = .;
  } > CODE
  .ARM.exidx : { __exidx_start = .; *(.ARM.exidx*) __exidx_end = .; } > CODE
  .data : ALIGN(8) { data_start = .; *(.data*) *(.ramcode*) . = ALIGN(4); data_end = .; } > RAM AT > CODE
  data_load = LOADADDR(.data);
  .bss : { bss_start = .; *(.bss*) *(COMMON) . = ALIGN(4); bss_end = .; } > RAM
  .noinit (NOLOAD) : { *(.noinit*) . = ALIGN(8); } > RAM
  end = .;
  stack_top = ORIGIN(RAM) + LENGTH(RAM);
}
