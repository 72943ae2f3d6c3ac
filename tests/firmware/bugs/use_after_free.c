/* Jobs from a pool. The tick reports on the one that is current. */
#include "board.h"

union job {
    struct {
        void (*report)(int);
        int progress;
    };
    union job *next_free;
};

static union job pool[4], *free_jobs;
static union job *volatile current;
static volatile int reported;

static void report(int progress) { reported = progress; }

NOINLINE static void release(union job *job) {
    job->next_free = free_jobs; /* Guilty: this frees a job that the tick still uses. */
    free_jobs = job;
}

NOINLINE static union job *obtain(void) {
    union job *job = free_jobs;
    free_jobs = job->next_free;
    job->report = report, job->progress = 0;
    return job;
}

void SysTick_Handler(void) {
    union job *job = current;
    if (job) job->report(job->progress);
}

int main(void) {
    for (int index = 0; index < 4; index++) release(pool + index);
    start_systick(25000);
    for (int round = 0; round < 8; round++) {
        union job *job = current = obtain();
        while (job->progress < 1000) ++*(volatile int *)&job->progress;
#ifdef FIXED
        current = 0;
#endif
        release(job);
        current = 0;
    }
    return 0;
}
