/* Stand-ins for the kernels that no registry has. Each has the names that its adapter reads, in a
 * layout of our own. `holder` sleeps with a mutex, `locker` waits for that, and `lister` runs. */
#include <stdlib.h>

#define IN_HANDLER
#include "switcher.h"

enum { HOLDER, LOCKER, LISTER, COUNT };

#if defined(ZEPHYR)
typedef struct k_thread {
    struct { uint32_t *psp; } callee_saved;
    struct { struct { struct { void *next; } node; } timeout; void *pended_on; union { signed char prio; }; uint8_t thread_state; } base;
    struct { void *start; unsigned size; } stack_info;
    struct k_thread *next_thread;
    const char *name;
} Thread;
struct k_mutex { unsigned lock_count; Thread *owner; void *wait_q; } lock;
struct { Thread *threads; struct { Thread *current; } cpus[1]; } _kernel;
#define CURRENT _kernel.cpus[0].current
#define SP callee_saved.psp
#define DESCRIBE(t) t->name = name, t->base.prio = priority, t->stack_info.start = stack, t->stack_info.size = size, t->next_thread = _kernel.threads, _kernel.threads = t
#define SLEEP(t) t->base.thread_state = 4, t->base.timeout.node.next = t, lock.owner = t
#define BLOCK(t) t->base.thread_state = 2, t->base.pended_on = &lock.wait_q

#elif defined(THREADX)
typedef struct Thread {
    const char *tx_thread_name;
    unsigned tx_thread_priority, tx_thread_state, tx_thread_stack_size;
    void *tx_thread_stack_start, *tx_thread_suspend_control_block;
    uint32_t *tx_thread_stack_ptr;
    struct Thread *tx_thread_created_next;
} Thread;
typedef struct { int count; Thread *tx_mutex_owner; } TX_MUTEX;
TX_MUTEX lock;
Thread *_tx_thread_current_ptr, *_tx_thread_created_ptr;
#define CURRENT _tx_thread_current_ptr
#define SP tx_thread_stack_ptr
#define DESCRIBE(t) *t = (Thread){name, priority, 0, size, stack, 0, 0, &threads[(index + 1) % COUNT]}, _tx_thread_created_ptr = threads
#define SLEEP(t) t->tx_thread_state = 4, lock.tx_mutex_owner = t
#define BLOCK(t) t->tx_thread_state = 13, t->tx_thread_suspend_control_block = &lock

#elif defined(RTX)
typedef struct Thread {
    uint8_t id, state, priority;
    const char *name;
    void *stack_mem;
    unsigned stack_size;
    struct Thread *delay_next, *thread_next, *thread_prev;
    uint32_t *sp;
} Thread;
typedef struct { uint8_t id; Thread *owner_thread; } osRtxMutex_t;
osRtxMutex_t lock = {0xF5, 0};
struct { struct { Thread *wait_list, *delay_list; struct { Thread *thread_list; } ready; struct { Thread *next, *curr; } run; } thread; } osRtxInfo;
#define CURRENT osRtxInfo.thread.run.curr
#define SP sp
#define DESCRIBE(t) *t = (Thread){0xF1, 1, priority, name, stack, size, 0, osRtxInfo.thread.ready.thread_list, 0, 0}, osRtxInfo.thread.ready.thread_list = t
#define SLEEP(t) t->state = 0x13, osRtxInfo.thread.delay_list = t, lock.owner_thread = t
#define BLOCK(t) t->state = 0x53, osRtxInfo.thread.wait_list = t, t->thread_prev = (Thread *)&lock

#elif defined(CHIBIOS)
struct link { struct link *next; };
typedef struct Thread {
    const char *name;
    struct { struct { int prio; } pqueue; } hdr;
    void *wabase;
    struct link rqueue;
    uint8_t state;
    union { void *wtobjp; struct mutex *wtmtxp; } u;
    struct { uint32_t *sp; } ctx;
} thread_t;
#define Thread thread_t
struct mutex { int count; Thread *owner; } lock;
struct { struct { struct link queue; } reglist; struct { Thread *current; } rlist; } ch0 = {{{&ch0.reglist.queue}}, {0}};
#define CURRENT ch0.rlist.current
#define SP ctx.sp
#define DESCRIBE(t) t->name = name, t->hdr.pqueue.prio = priority, t->wabase = stack, t->rqueue = ch0.reglist.queue, ch0.reglist.queue.next = &t->rqueue
#define SLEEP(t) t->state = 8, lock.owner = t
#define BLOCK(t) t->state = 6, t->u.wtmtxp = &lock

#else /* RIOT */
typedef struct {
    const char *name;
    enum { STATUS_PENDING, STATUS_MUTEX_BLOCKED, STATUS_SLEEPING } status;
    int priority, stack_size;
    void *stack_start;
    uint32_t *sp;
} Thread;
Thread *sched_active_thread, *sched_threads[8];
#define CURRENT sched_active_thread
#define SP sp
#define DESCRIBE(t) *t = (Thread){name, STATUS_PENDING, priority, size, stack, 0}, sched_threads[index + 1] = t
#define SLEEP(t) t->status = STATUS_SLEEPING
#define BLOCK(t) t->status = STATUS_MUTEX_BLOCKED
#endif

Thread threads[COUNT];

/* Each task runs once, in order. */
__attribute__((used)) uint32_t *pick(uint32_t *sp) {
    if (CURRENT) CURRENT->SP = sp;
    CURRENT = CURRENT ? CURRENT + 1 : threads;
    return CURRENT->SP;
}

static void hold(void) {
    for (SLEEP((&threads[HOLDER]));;) yield();
}

static void wait_for_lock(void) {
    for (BLOCK((&threads[LOCKER]));;) yield();
}

static void list(void) {
    exit(0);
}

int main(void) {
    static uint32_t stacks[COUNT][256] __attribute__((aligned(8)));
    static const char *const names[] = {"holder", "locker", "lister"};
    static void (*const entries[])(void) = {hold, wait_for_lock, list};
    for (int index = 0; index < COUNT; index++) {
        const char *name = names[index];
        uint32_t *stack = stacks[index];
        const unsigned priority = 10 + index, size = sizeof stacks[0];
        DESCRIBE((&threads[index]));
        threads[index].SP = prepare(stack + size / 4, entries[index]);
    }
    yield();
}
