#include "fuzz/runtime/engine/sandbox_server.h"

#include "fuzz/runtime/engine/target.h"

#include "fuzz/common/trace/formats.h"
#include "fuzz/runtime/engine/stepper.h"
#include "fuzz/runtime/os/shadow.h"
#include "fuzz/runtime/run/state.h"

#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define RETIRING_BYTES (192 * MIB)

extern uint8_t __start___sancov_cntrs[] __attribute__((weak));
extern uint8_t __stop___sancov_cntrs[] __attribute__((weak));
extern const uintptr_t __start___sancov_pcs[] __attribute__((weak));
void __sanitizer_set_report_fd(void *descriptor) __attribute__((weak));
int __llvm_profile_write_file(void) __attribute__((weak));

static sandbox_link peer;
static sandbox_channel *channel;

void silence_sanitizers(void) {
    static pid_t silenced;
    if (__sanitizer_set_report_fd != NULL && silenced != getpid()) {
        silenced = getpid();
        __sanitizer_set_report_fd((void *)(intptr_t)open("/dev/null", O_WRONLY | O_CLOEXEC));
    }
}

uint8_t *coverage_counters(size_t *count) {
    const size_t all = (uintptr_t)__stop___sancov_cntrs - (uintptr_t)__start___sancov_cntrs;
    *count = (size_t)min_of(all, SANDBOX_COUNTER_LIMIT);
    return __start___sancov_cntrs;
}

/* The counts decide, and a byte only wakes the reader: it may have been left by an earlier request,
 * or gone to a worker that then made way. False if the client is gone. */
static bool await_request(void) {
    const volatile sandbox_channel *const shared = channel;
    while (shared->asked == shared->answered) {
        char bytes[64];
        const ssize_t received = recv(peer.socket, bytes, sizeof bytes, 0);
        if (received == 0 || (received < 0 && errno != EINTR)) {
            return false;
        }
    }
    atomic_thread_fence(memory_order_acquire);
    /* Drained, so that the socket cannot fill while the counts alone keep things going. */
    recv(peer.socket, (char[64]){0}, 64, MSG_DONTWAIT);
    return true;
}

static void answer(void) {
    atomic_thread_fence(memory_order_release);
    channel->answered = channel->asked;
    send(peer.socket, "!", 1, MSG_NOSIGNAL);
}

static LIST_OF(run_event) unwritten;

static void flush_log(void) {
    const size_t size = unwritten.count * sizeof(run_event);
    if (size != 0 && write(peer.log, unwritten.items, size) != (ssize_t)size) {
        perror("allocfuzz: cannot write the log of calls");
    }
    unwritten.count = 0;
}

/* The log is flushed before each call, since the call may be the end of the process. */
static void log_event(void *context, const run_event *event) {
    (void)context;
    LIST_PUSH(&unwritten, *event);
    struct stat output;
    if (event->type == EVENT_CALL || event->type == EVENT_END) {
        unwritten.items[unwritten.count - 1].size =
            fstat(STDOUT_FILENO, &output) == 0 ? (uint64_t)output.st_size : 0;
        flush_log();
    }
}

/* What the counters have counted since they were last cleared is to be left out. */
static bool is_aside;
static unsigned crossings;

static void take_counters(void) {
    size_t count = 0;
    uint8_t *const counters = coverage_counters(&count);
    for (size_t i = 0; i < count && !is_aside; i++) {
        channel->counters[i] |= counters[i];
    }
    raw_memset(counters, 0, count);
}

/* A counter wraps at 256, and a full heap often holds a multiple of that many blocks. So the
 * counters are taken every few calls too. */
static void count_only_calls(run_state *run, bool enters) {
    enum { CROSSINGS_PER_TAKE = 2 * 61 };
    const bool is_past_trace =
        (channel->flags & SANDBOX_ONLY_TRACE) && run->result->verdict.op_index == VERDICT_AT_END;
    const bool goes_aside = is_past_trace || (enters && run->running->is_checking);
    if (goes_aside != is_aside || ++crossings % CROSSINGS_PER_TAKE == 0) {
        take_counters();
    }
    is_aside = goes_aside;
}

static void run_request(void) {
    static byte_list input;
    static trace program;
    const size_t size = (size_t)channel->input_size;
    LIST_RESERVE(&input, size);
    trace_error error;
    if (pread(peer.shared, input.items, size, SANDBOX_INPUT_OFFSET) != (ssize_t)size ||
        !trace_decode(input.items, size, &program, &error)) {
        return;
    }
    run_hooks hooks = {.list_blocks = channel->flags & SANDBOX_LIST_BLOCKS};
    if (channel->flags & SANDBOX_LOG) {
        hooks.on_event = log_event;
        setvbuf(stdout, NULL, _IONBF, 0); /* so that what it prints falls beside the call */
        silence_sanitizers();
    }
    if (race_detector_present) {
        silence_sanitizers();
    }
    hooks.on_crossing = channel->options.asked.kind != INQUIRY_NONE ? stepper_on_crossing
                        : channel->flags & SANDBOX_ONLY_CALLS       ? count_only_calls
                                                                    : NULL;
    is_aside = false;
    crossings = 0;
    size_t count = 0;
    uint8_t *const counters = coverage_counters(&count);
    if (channel->flags & SANDBOX_COVERAGE) {
        channel->counter_count = count;
        hooks.schedule_features = hooks.features =
            memset(channel->features, 0, sizeof channel->features);
        raw_memset(counters, 0, count);
        raw_memset(channel->counters, 0, count);
    }
    target_run(&program, &channel->options, &hooks, &channel->result);
    if (channel->flags & SANDBOX_COVERAGE) {
        take_counters();
    }
    flush_log();
    fflush(stdout);
}

static bool must_retire(void) {
    const finding_kind kind = channel->result.verdict.kind;
    struct rusage usage;
    /* A new process is dear under an emulator, and a failed assertion has harmed nothing of ours.
     */
    const verdict *const found = &channel->result.verdict;
    const bool is_wild =
        kind == FINDING_CRASH && (found->at_fault.size != 0 || !verdict_has_place(found));
    if (target_isolation() == ISOLATION_PROCESS || is_wild || kind == FINDING_HANG ||
        channel->result.totals.abandoned || channel->result.totals.left_state ||
        (channel->flags & SANDBOX_LOG) || channel->options.asked.kind != INQUIRY_NONE) {
        return true;
    }
    return target_isolation() == ISOLATION_BATCH &&
           (kind != FINDING_NONE || (getrusage(RUSAGE_SELF, &usage) == 0 &&
                                     (uint64_t)usage.ru_maxrss * KIB > RETIRING_BYTES));
}

/* Leaves with a request unanswered and `worker` 0 to have it run in a fresh process. */
static _Noreturn void work(void) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    channel->worker = (uint64_t)getpid();
    for (uint64_t answers = 0; answers == 0 || !(channel->flags & SANDBOX_FRESH);) {
        channel->worker_answers = ++answers;
        if (channel->flags & SANDBOX_DESCRIBE) {
            target_describe(&channel->description);
            size_t count = 0;
            coverage_counters(&count);
            for (size_t i = 0; i < count && __start___sancov_pcs != NULL; i++) {
                channel->edge_places[i] = (uint32_t)__start___sancov_pcs[2 * i];
            }
        } else {
            run_request();
        }
        const bool retiring = must_retire() || (channel->flags & SANDBOX_DESCRIBE);
        if (retiring) {
            channel->worker = 0;
        }
        answer();
        if (retiring || !await_request()) {
            break;
        }
    }
    channel->worker = 0;
    if (__llvm_profile_write_file != NULL) {
        __llvm_profile_write_file();
    }
    _exit(0);
}

static void answer_for_the_dead(int status) {
    verdict *const found = &channel->result.verdict;
    channel->result.totals.calls = found->call;
    if (found->kind == FINDING_NONE && !channel->result.totals.abandoned) {
        found->kind = channel->stalled ? FINDING_HANG : FINDING_CRASH;
        snprintf(found->check, sizeof found->check, "%s", channel->stalled ? "" : "process-ends");
        if (channel->stalled) {
            snprintf(found->message, sizeof found->message, "the call does not return");
        } else if (WIFSIGNALED(status)) {
            snprintf(found->message, sizeof found->message, "the process is ended by signal %d",
                     WTERMSIG(status));
        } else {
            snprintf(found->message, sizeof found->message, "the process exits with status %d",
                     WEXITSTATUS(status));
        }
    }
    answer();
}

_Noreturn void sandbox_serve(sandbox_link link) {
    peer = link;
    channel = mmap(NULL, sizeof *channel, PROT_READ | PROT_WRITE, MAP_SHARED, link.shared, 0);
    if (channel == MAP_FAILED) {
        perror("allocfuzz: cannot map the channel");
        _exit(2);
    }
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    target_prepare();
    while (await_request()) {
        const pid_t worker = fork();
        int status = 0;
        if (worker == 0) {
            work();
        }
        while (worker > 0 && waitpid(worker, &status, 0) < 0 && errno == EINTR) {
        }
        if (worker < 0) {
            perror("allocfuzz: cannot fork");
            _exit(2);
        }
        const bool died = channel->worker != 0;
        channel->worker = 0;
        if (died && channel->asked != channel->answered) {
            answer_for_the_dead(status);
        }
    }
    _exit(0);
}
