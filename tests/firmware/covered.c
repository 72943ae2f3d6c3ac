/* Loops, a switch, recursion, and lines that never run. It builds for the host too. */
static int total;

static void never(void) {
    total = -1;
}

static int triangle(int side) {
    if (side == 0)
        return 0;
    return side + triangle(side - 1);
}

static void classify(int number) {
    switch (number % 7) {
    case 0:
        total += 3;
        break;
    case 1:
        total += triangle(number);
        break;
    case 2:
        total *= 2;
        break;
    case 3:
        total -= 5;
        break;
    case 4:
        total ^= 9;
        break;
    case 9:
        never();
        break;
    default:
        total++;
    }
}

int main(void) {
    int number = 0;
    while (number < 30) {
        classify(number);
        if (total > 100000)
            never();
        number++;
    }
    return total == 0;
}
