cmake_minimum_required(VERSION 3.13)
set(PICO_NO_PICOTOOL 1)
include(${PICO_SDK_PATH}/pico_sdk_init.cmake)
project(two_cores C CXX ASM)
pico_sdk_init()

add_executable(two_cores two_cores.c)
set_source_files_properties(two_cores.c PROPERTIES COMPILE_OPTIONS "-Wall;-Wextra;-Werror")
# The SDK's one C++ file would need a C++ library.
set_source_files_properties(${PICO_SDK_PATH}/src/rp2_common/pico_cxx_options/new_delete.cpp
  PROPERTIES HEADER_FILE_ONLY ON)
set_target_properties(two_cores PROPERTIES LINKER_LANGUAGE C)
target_link_libraries(two_cores pico_stdlib pico_multicore hardware_dma hardware_interp)
