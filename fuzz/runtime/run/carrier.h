/* The real threads that carry a run's threads. Exactly one holds the turn at any time. */
#ifndef FUZZ_RUNTIME_RUN_CARRIER_H
#define FUZZ_RUNTIME_RUN_CARRIER_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

typedef struct carrier {
    pthread_t id;
    pid_t kernel_id;
    bool is_started;
    atomic_int has_turn;
    void (*serve)(void *argument);
    void *argument;
    struct carrier *starter;
    void *stack, *thread_pointer; /* of one that lends them */
} carrier;

/* Makes it stand for the calling thread. With `borrows`, and where the processor allows, the later
 * ones only lend their stacks and their identities to this one. A turn then passes in nanoseconds,
 * but a debugger cannot follow it. */
void carrier_adopt(carrier *first, bool borrows);
/* `serve` starts at the first turn that it is given, and must not return. */
void carrier_start(carrier *started, carrier *starter, void (*serve)(void *argument),
                   void *argument);
/* Returns when the turn comes back. */
void carrier_pass(carrier *from, carrier *to);
/* The one that the kernel is running, while `holder` has the turn. */
const carrier *carrier_at_work(const carrier *holder);

#endif
