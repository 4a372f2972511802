/* The CPUs that jobs share: a counting semaphore that serves strictly in turn, so that a job that
 * asks for many is not starved by jobs that ask for few. Safe from any thread. */
#ifndef RIPGD_SERVER_RUNTIME_THREAD_GATE_H
#define RIPGD_SERVER_RUNTIME_THREAD_GATE_H

#include <pthread.h>
#include <stddef.h>

struct thread_gate {
    pthread_mutex_t lock;
    size_t total, free;
    struct thread_gate_turn *first, *last;
};

void thread_gate_init(struct thread_gate *gate, size_t total);
void thread_gate_destroy(struct thread_gate *gate);

/* A count above the total stands for the total. */
void thread_gate_take(struct thread_gate *gate, size_t count);
void thread_gate_give(struct thread_gate *gate, size_t count);

size_t thread_gate_busy(struct thread_gate *gate);

#endif
