/* Runs traces in another process, so that nothing the target does can harm the caller.
 *
 * The server never runs a trace itself. It forks a worker, which answers requests until it dies or
 * is told to make way, so a fresh process costs one fork. Requests and results pass through shared
 * memory, and one byte on a socket announces each.
 */
#ifndef FUZZ_COMMON_PROTOCOL_SANDBOX_H
#define FUZZ_COMMON_PROTOCOL_SANDBOX_H

#include "fuzz/common/protocol/target_description.h"

#include <sys/types.h>

enum {
    SANDBOX_FRESH = 1 << 0,       /* in a process that has run nothing else */
    SANDBOX_LOG = 1 << 1,         /* write run_events to the log */
    SANDBOX_LIST_BLOCKS = 1 << 2, /* with those of each walk */
    SANDBOX_COVERAGE = 1 << 3,    /* fill in `features` and `counters` */
    SANDBOX_DESCRIBE = 1 << 4,    /* run nothing, and fill in `description` */
    SANDBOX_ONLY_CALLS = 1 << 5,  /* the counters leave out what checks the heap */
    SANDBOX_ONLY_TRACE = 1 << 6,  /* and also what follows the trace's last operation */
};

enum { SANDBOX_COUNTER_LIMIT = 1 << 18, SANDBOX_INPUT_OFFSET = 2 << 20 };

/* The start of the shared file. The encoded trace follows at SANDBOX_INPUT_OFFSET. */
typedef struct {
    uint64_t asked, answered; /* requests so far */
    uint64_t input_size;
    uint64_t counter_count;
    uint64_t worker;         /* the process id of the current one */
    uint64_t worker_answers; /* of the one that gave the latest, that one included */
    uint32_t flags;
    uint32_t stalled; /* the client killed the worker because it stood still */
    run_options options;
    run_result result;
    target_description description;
    uint8_t features[RUN_FEATURE_COUNT];
    uint8_t counters[SANDBOX_COUNTER_LIMIT];
    uint32_t
        edge_places[SANDBOX_COUNTER_LIMIT]; /* in the code, of each counter; with the description */
} sandbox_channel;

typedef struct {
    int socket, shared, log; /* descriptors */
} sandbox_link;

typedef struct {
    sandbox_link link;
    sandbox_channel *channel;
    pid_t server;
    byte_list encoded;
    /* If set, it is asked now and then during a long run whether to abandon it. */
    bool (*calls_off)(void *context, uint64_t waited_ms);
    void *context;
} sandbox;

/* Forks the server, and calls `become_server` in it, which must not return. */
bool sandbox_start(sandbox *self, void (*become_server)(sandbox_link link, void *context),
                   void *context);
void sandbox_stop(sandbox *self);

/* The answer is in `channel`. False if the server is gone. `program` is NULL to
 * describe. */
bool sandbox_ask(sandbox *self, const trace *program, const run_options *options, unsigned flags);

#endif
