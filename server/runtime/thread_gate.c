#include "server/runtime/thread_gate.h"

#include <stdbool.h>

#include "solver/base/memory.h"

struct thread_gate_turn {
    size_t count;
    bool granted;
    pthread_cond_t changed;
    struct thread_gate_turn *next;
};

void thread_gate_init(struct thread_gate *gate, size_t total)
{
    *gate = (struct thread_gate){.total = total, .free = total};
    pthread_mutex_init(&gate->lock, NULL);
}

void thread_gate_destroy(struct thread_gate *gate)
{
    pthread_mutex_destroy(&gate->lock);
}

static void grant_turns(struct thread_gate *gate)
{
    while (gate->first && gate->first->count <= gate->free) {
        struct thread_gate_turn *turn = gate->first;
        gate->free -= turn->count;
        gate->first = turn->next;
        turn->granted = true;
        pthread_cond_signal(&turn->changed);
    }
    gate->last = gate->first ? gate->last : NULL;
}

void thread_gate_take(struct thread_gate *gate, size_t count)
{
    struct thread_gate_turn turn = {.count = size_min(count, gate->total)};
    pthread_cond_init(&turn.changed, NULL);
    pthread_mutex_lock(&gate->lock);
    *(gate->last ? &gate->last->next : &gate->first) = &turn;
    gate->last = &turn;
    grant_turns(gate);
    while (!turn.granted) {
        pthread_cond_wait(&turn.changed, &gate->lock);
    }
    pthread_mutex_unlock(&gate->lock);
    pthread_cond_destroy(&turn.changed);
}

void thread_gate_give(struct thread_gate *gate, size_t count)
{
    pthread_mutex_lock(&gate->lock);
    gate->free += size_min(count, gate->total);
    grant_turns(gate);
    pthread_mutex_unlock(&gate->lock);
}

size_t thread_gate_busy(struct thread_gate *gate)
{
    pthread_mutex_lock(&gate->lock);
    size_t busy = gate->total - gate->free;
    pthread_mutex_unlock(&gate->lock);
    return busy;
}
