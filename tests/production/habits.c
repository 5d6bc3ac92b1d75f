/* Correct, and has every habit of a large allocator. It notes in a file each time that its
 * constructor runs, and the process of each heap. */
#include "pages.h"

#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <sys/wait.h>

enum { ODD_SIZE = 77, PAGE = 4096 };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static bool is_started, has_forked;
static void *doomed;
static char *label, *on_demand;

static void note(const char *what) {
    FILE *const notes = fopen("notes", "a");
    fprintf(notes, "%s %ld\n", what, (long)getpid());
    fclose(notes);
}

__attribute__((constructor)) static void construct(void) {
    note("constructed");
    label = map_pages((size_t)12 << 40, PROT_NONE, MAP_NORESERVE);
    assert(label != NULL && mprotect(label, PAGE, READ_WRITE) == 0);
    snprintf(label, PAGE, "%d", ODD_SIZE);
    on_demand = label + (1 << 20);
}

static void commit_on_demand(int number) {
    (void)number;
    /* NOLINTNEXTLINE(bugprone-signal-handler): it is a plain system call */
    mprotect(on_demand, PAGE, READ_WRITE);
}

static void *unmap_the_doomed(void *unused) {
    ++*(volatile char *)on_demand;
    for (pthread_mutex_lock(&lock);; pthread_cond_wait(&changed, &lock)) {
        unmap_block(doomed);
        doomed = NULL;
        pthread_cond_broadcast(&changed);
    }
    return unused;
}

static void start(void) {
    note("heap");
    assert(label[0] == '7' && label[2]++ == 0);
    /* It is never closed, so a reset must do that. */
    assert(open("/proc/self/statm", O_RDONLY) < 64);
    assert(signal(SIGSEGV, commit_on_demand) == SIG_DFL);
    pthread_t thread;
    assert(pthread_create(&thread, NULL, unmap_the_doomed, NULL) == 0);
}

static void fork_once(void) {
    int status = 0;
    const pid_t child = fork();
    if (child == 0) {
        _exit(ODD_SIZE);
    }
    assert(waitpid(child, &status, 0) == child && WEXITSTATUS(status) == ODD_SIZE);
}

void *my_malloc(size_t size) {
    if (!is_started) {
        is_started = true;
        start();
    }
    if (size == ODD_SIZE && !has_forked) {
        has_forked = true;
        fork_once();
    }
    return map_block(size, 0);
}

void my_free(void *block) {
    pthread_mutex_lock(&lock);
    while (doomed != NULL) {
        pthread_cond_wait(&changed, &lock);
    }
    doomed = block;
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&lock);
}
