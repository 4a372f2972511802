/* Members meet tens of thousands of times a second, so a barrier spins before it sleeps. */
#include "solver/base/thread_team.h"

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <time.h>

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

#include "solver/base/memory.h"

enum { SPINS = 1000, YIELDS = 100 };

struct member {
    struct thread_team *team;
    size_t index;
    pthread_t thread;
};

struct thread_team {
    _Alignas(64) atomic_size_t generation;
    atomic_size_t arrived, sleepers;
    atomic_size_t size;
    void (*work)(void *context, size_t member); /* NULL tells the members to leave */
    void *context;

    pthread_mutex_t mutex;
    pthread_cond_t wake;
    struct member *members;

    bool (*gate)(void *context);
    void *gate_context;
    bool interrupted;
    double seconds_in_gate, passes;
};

static void run_flushing_denormals(const struct thread_team *team, size_t member)
{
#if defined(__x86_64__)
    enum { FLUSH_TO_ZERO = 0x8000, DENORMALS_ARE_ZERO = 0x0040 };
    unsigned before = _mm_getcsr();
    _mm_setcsr(before | FLUSH_TO_ZERO | DENORMALS_ARE_ZERO);
    team->work(team->context, member);
    _mm_setcsr(before);
#elif defined(__aarch64__)
    enum { FLUSH_TO_ZERO = 1 << 24 }; /* both operands and results */
    unsigned long before;
    __asm__ volatile("mrs %0, fpcr" : "=r"(before));
    __asm__ volatile("msr fpcr, %0" : : "r"(before | FLUSH_TO_ZERO) : "memory");
    team->work(team->context, member);
    __asm__ volatile("msr fpcr, %0" : : "r"(before) : "memory");
#else
    team->work(team->context, member);
#endif
}

static void wait_for_next(struct thread_team *team, size_t generation)
{
    for (int turn = 0; turn < SPINS + YIELDS; turn++) {
        if (atomic_load(&team->generation) != generation) {
            return;
        }
        if (turn >= SPINS) {
            sched_yield();
        }
#if defined(__x86_64__)
        _mm_pause();
#endif
    }
    pthread_mutex_lock(&team->mutex);
    atomic_fetch_add(&team->sleepers, 1);
    while (atomic_load(&team->generation) == generation) {
        pthread_cond_wait(&team->wake, &team->mutex);
    }
    atomic_fetch_sub(&team->sleepers, 1);
    pthread_mutex_unlock(&team->mutex);
}

void thread_team_barrier(struct thread_team *team)
{
    size_t generation = atomic_load(&team->generation);
    if (atomic_fetch_add(&team->arrived, 1) + 1 < atomic_load(&team->size)) {
        wait_for_next(team, generation);
        return;
    }
    atomic_store(&team->arrived, 0);
    atomic_fetch_add(&team->generation, 1);
    if (atomic_load(&team->sleepers) > 0) {
        pthread_mutex_lock(&team->mutex);
        pthread_cond_broadcast(&team->wake);
        pthread_mutex_unlock(&team->mutex);
    }
}

static void *serve(void *argument)
{
    const struct member *member = argument;
    struct thread_team *team = member->team;
    for (;;) {
        thread_team_barrier(team);
        if (!team->work) {
            return NULL;
        }
        run_flushing_denormals(team, member->index);
        thread_team_barrier(team);
    }
}

struct thread_team *thread_team_create(size_t size, struct fault *fault)
{
    struct thread_team *team = memory_array(1, sizeof *team);
    struct member *members = memory_array(size, sizeof *members);
    if (!team || !members) {
        free(team);
        free(members);
        fault_set_memory(fault);
        return NULL;
    }
    team->mutex = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    team->wake = (pthread_cond_t)PTHREAD_COND_INITIALIZER;
    team->members = members;
    atomic_store(&team->size, size);
    for (size_t i = 1; i < size; i++) {
        members[i] = (struct member){.team = team, .index = i};
        int error = pthread_create(&members[i].thread, NULL, serve, &members[i]);
        if (error) {
            atomic_store(&team->size, i);
            thread_team_destroy(team);
            fault_set_errno(fault, error, "Cannot start a solver thread");
            return NULL;
        }
    }
    return team;
}

void thread_team_destroy(struct thread_team *team)
{
    if (!team) {
        return;
    }
    team->work = NULL;
    thread_team_barrier(team);
    for (size_t i = 1; i < thread_team_size(team); i++) {
        pthread_join(team->members[i].thread, NULL);
    }
    pthread_cond_destroy(&team->wake);
    pthread_mutex_destroy(&team->mutex);
    free(team->members);
    free(team);
}

struct thread_team *thread_team_for_counting(size_t size, struct arena *arena)
{
    struct thread_team *team = arena_record(arena, 1, sizeof *team);
    if (team) {
        atomic_store(&team->size, size);
    }
    return team;
}

size_t thread_team_size(const struct thread_team *team)
{
    return atomic_load_explicit(&team->size, memory_order_relaxed);
}

void thread_team_run(struct thread_team *team, void (*work)(void *context, size_t member),
                     void *context)
{
    team->work = work;
    team->context = context;
    thread_team_barrier(team);
    run_flushing_denormals(team, 0);
    thread_team_barrier(team);
}

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

void thread_team_set_gate(struct thread_team *team, bool (*gate)(void *context), void *context)
{
    team->gate = gate;
    team->gate_context = context;
}

bool thread_team_proceed(struct thread_team *team)
{
    if (team->gate && !team->interrupted) {
        double before = now();
        team->interrupted = !team->gate(team->gate_context);
        team->seconds_in_gate += now() - before;
    }
    return !team->interrupted;
}

bool thread_team_advance(struct thread_team *team, double share)
{
    bool go_on = thread_team_proceed(team);
    team->passes += share;
    return go_on;
}

double thread_team_passes(const struct thread_team *team)
{
    return team->passes;
}

bool thread_team_check(struct thread_team *team, struct fault *fault)
{
    return thread_team_proceed(team) || FAIL(fault, FAULT_INTERRUPTED, "The work was interrupted.");
}

double thread_team_seconds(const struct thread_team *team)
{
    return now() - team->seconds_in_gate;
}
