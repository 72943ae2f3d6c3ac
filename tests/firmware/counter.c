/* Adds 1 to a counter a thousand times. */
volatile unsigned counter;

int main(void) {
    for (int round = 0; round < 1000; round++) counter++;
    return 0;
}
