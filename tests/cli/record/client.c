/* A program to record. Its argument chooses what it does, and its sizes tell the parts apart. */
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { THREADS = 4, ROUNDS = 500 };

static void churn(size_t size, int rounds) {
    for (int i = 0; i < rounds; i++) {
        free(malloc(size));
    }
}

static void *work(void *size) {
    churn((size_t)size, ROUNDS);
    return malloc((size_t)size + 1000);
}

static void run_threads(void) {
    pthread_t threads[THREADS];
    for (size_t i = 0; i < THREADS; i++) {
        pthread_create(&threads[i], NULL, work, (void *)(1001 + i));
    }
    for (size_t i = 0; i < THREADS; i++) {
        void *block = NULL;
        pthread_join(threads[i], &block);
        free(block);
    }
}

int main(int argc, char **argv) {
    const char *const mode = argc > 1 ? argv[1] : "";
    churn(111, 3);
    if (strcmp(mode, "threads") == 0) {
        run_threads();
    } else if (strcmp(mode, "crash") == 0) {
        raise(SIGKILL);
    } else if (strcmp(mode, "busy") == 0) {
        churn(222, ROUNDS);
    } else if (strcmp(mode, "fork") == 0) {
        if (fork() == 0) {
            churn(333, 10);
            if (argc > 2) {
                execl(argv[2], argv[2], "busy", (char *)NULL);
            }
            _exit(0);
        }
        wait(NULL);
    }
    return strcmp(mode, "fail") == 0 ? 7 : 0;
}
