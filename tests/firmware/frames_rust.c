/* The start-up code for frames_rust.rs. */
int run(void);

int main(void) {
    return run();
}
