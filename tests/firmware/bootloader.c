/* Starts the application that is linked at 64 KiB. */
#include "board.h"

int main(void) {
    VTOR = 0x10000;
    ASM("msr msp, %0; bx %1" : : "r"(REG(0x10000)), "r"(REG(0x10004)));
    return 1;
}
