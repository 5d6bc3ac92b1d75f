/* The parts of libc that hold state or look at the world, made over so that a reset undoes them and
 * a trace gives one result. The build sends each libc name to the allocfuzz_ name here. */
#ifndef FUZZ_RUNTIME_LIBC_LIBC_H
#define FUZZ_RUNTIME_LIBC_LIBC_H

#include "fuzz/runtime/run/scheduler.h"

#include <semaphore.h>
#include <stdio.h>
#include <sys/time.h>
#include <time.h>

/* chance.c */
long allocfuzz_random(void);
long allocfuzz_getrandom(void *bytes, size_t size);
int allocfuzz_getentropy(void *bytes, size_t size);
uint32_t allocfuzz_arc4random(void);
uint32_t allocfuzz_arc4random_uniform(uint32_t bound);
double allocfuzz_drand48(void);
ssize_t allocfuzz_read(int file, void *bytes, size_t size); /* for /dev/urandom */
size_t allocfuzz_fread(void *bytes, size_t size, size_t count, FILE *stream);

/* clock.c. All clocks read the same. */
int allocfuzz_clock_gettime(clockid_t clock, struct timespec *now);
int allocfuzz_gettimeofday(struct timeval *now, void *zone);
time_t allocfuzz_time(time_t *now);
clock_t allocfuzz_clock(void);
int allocfuzz_timespec_get(struct timespec *now, int base);
int64_t allocfuzz_chrono_now(void);
int allocfuzz_nanosleep(const struct timespec *length);
int allocfuzz_clock_nanosleep(clockid_t clock, int flags, const struct timespec *until);
int allocfuzz_usleep(unsigned microseconds);
int allocfuzz_sleep(unsigned seconds);
int allocfuzz_sched_yield(void);
/* By the run's clock. NULL is no deadline. */
uint64_t clock_deadline(const run_state *run, const struct timespec *given, bool is_absolute);

/* machine.c */
long allocfuzz_sysconf(int name);
int allocfuzz_getpagesize(void);
unsigned long allocfuzz_getauxval(unsigned long type);
int allocfuzz_sched_getcpu(void);
pid_t allocfuzz_gettid(void);
void *allocfuzz_dlsym(void *library, const char *name);
long allocfuzz_syscall(long number, ...);

/* descriptors.c. A mode is passed as any other argument is, so these need no ellipsis. */
int allocfuzz_open(const char *path, int flags, mode_t mode);
int allocfuzz_openat(int directory, const char *path, int flags, mode_t mode);
int allocfuzz_creat(const char *path, mode_t mode);
int allocfuzz_memfd_create(const char *name, unsigned flags);
int allocfuzz_shm_open(const char *name, int flags, mode_t mode);
int allocfuzz_mkstemp(char *pattern);
int allocfuzz_dup(int file);
int allocfuzz_pipe(int ends[2]);
int allocfuzz_pipe2(int ends[2], int flags);
int allocfuzz_eventfd(unsigned count, int flags);
int allocfuzz_close(int file);
FILE *allocfuzz_fopen(const char *path, const char *mode);
FILE *allocfuzz_fdopen(int file, const char *mode);
FILE *allocfuzz_tmpfile(void);
int allocfuzz_fclose(FILE *stream);
void descriptors_reset(void);
bool descriptors_are_open(void);

/* signals.c. The allocator's handlers are only noted, and get the signals that it causes itself. */
typedef void plain_handler(int number);
int allocfuzz_sigaction(int number, const struct sigaction *wanted, struct sigaction *earlier);
plain_handler *allocfuzz_signal(int number, plain_handler *handler);
int allocfuzz_sigprocmask(int how, const sigset_t *set, sigset_t *earlier);
int allocfuzz_raise(int number);
int allocfuzz_kill(pid_t process, int number);
/* False if it has no handler for that. */
bool signals_deliver(siginfo_t *details, void *context);
void signals_reset(void);
bool signals_are_handled(void);

/* children.c */
pid_t allocfuzz_fork(void);
pid_t allocfuzz_getpid(void);
/* The handlers of pthread_atfork. */
void children_prepare_fork(void);
void children_finish_fork(bool is_child);
pid_t allocfuzz_waitpid(pid_t child, int *status, int options);
pid_t allocfuzz_wait(int *status);
int allocfuzz_pthread_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void));
/* Whether this process is a child of the allocator's, in which nothing is checked. */
extern bool is_allocators_child;
void children_reset(void);
bool children_save(snapshot *saved); /* false if one is running */

/* locks.c. A thread that must wait gives up its turn. */
int allocfuzz_pthread_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *kind);
int allocfuzz_pthread_mutex_lock(pthread_mutex_t *mutex);
int allocfuzz_pthread_mutex_trylock(pthread_mutex_t *mutex);
int allocfuzz_pthread_mutex_timedlock(pthread_mutex_t *mutex, const struct timespec *until);
int allocfuzz_pthread_mutex_unlock(pthread_mutex_t *mutex);
int allocfuzz_pthread_spin_lock(pthread_spinlock_t *lock);
int allocfuzz_pthread_spin_unlock(pthread_spinlock_t *lock);
int allocfuzz_pthread_rwlock_rdlock(pthread_rwlock_t *lock);
int allocfuzz_pthread_rwlock_wrlock(pthread_rwlock_t *lock);
int allocfuzz_pthread_rwlock_unlock(pthread_rwlock_t *lock);
int allocfuzz_sem_wait(sem_t *count);
int allocfuzz_sem_timedwait(sem_t *count, const struct timespec *until);
int allocfuzz_sem_post(sem_t *count);
int allocfuzz_pthread_cond_wait(pthread_cond_t *condition, pthread_mutex_t *mutex);
int allocfuzz_pthread_cond_timedwait(pthread_cond_t *condition, pthread_mutex_t *mutex,
                                     const struct timespec *until);
int allocfuzz_pthread_cond_clockwait(pthread_cond_t *condition, pthread_mutex_t *mutex,
                                     clockid_t clock, const struct timespec *until);
int allocfuzz_pthread_cond_signal(pthread_cond_t *condition);
int allocfuzz_pthread_cond_broadcast(pthread_cond_t *condition);
long locks_futex(const long given[6]);

/* once.c */
int allocfuzz_pthread_once(pthread_once_t *control, void (*function)(void));
int allocfuzz_cxa_guard_acquire(unsigned char *guard);
void allocfuzz_cxa_guard_release(unsigned char *guard);
void allocfuzz_cxa_guard_abort(unsigned char *guard);

/* background.c: threads that the allocator starts. */
int allocfuzz_pthread_create(pthread_t *id, const pthread_attr_t *kind, void *(*routine)(void *),
                             void *argument);
int allocfuzz_pthread_join(pthread_t id, void **result);
int allocfuzz_pthread_detach(pthread_t id);
int allocfuzz_pthread_cancel(pthread_t id);
_Noreturn void allocfuzz_pthread_exit(void *result);

/* standard_threads.c: C11's and C++'s, in terms of those above. */
int allocfuzz_mtx_trylock(pthread_mutex_t *mutex);
int allocfuzz_mtx_timedlock(pthread_mutex_t *mutex, const struct timespec *until);
int allocfuzz_cnd_timedwait(pthread_cond_t *condition, pthread_mutex_t *mutex,
                            const struct timespec *until);
int allocfuzz_thrd_create(pthread_t *id, void *(*routine)(void *), void *argument);
int allocfuzz_thrd_join(pthread_t id, int *result);
typedef struct cxx_routine cxx_routine;
void allocfuzz_cxx_thread_start(pthread_t *id, cxx_routine **owned);
void allocfuzz_cxx_thread_join(pthread_t *id);
void allocfuzz_cxx_thread_detach(pthread_t *id);
void allocfuzz_cxx_condition_wait(pthread_cond_t *condition, pthread_mutex_t *const *lock);

#endif
