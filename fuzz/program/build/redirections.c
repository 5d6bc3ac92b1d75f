#include "fuzz/program/build/redirections.h"
#include "fuzz/common/base/buffer.h"
#include "fuzz/common/protocol/image_facts.h"

#include <string.h>

/* Each name goes to allocfuzz_ and that name without its leading underscores, or the one after '='.
 * Every name has a blank on both sides. */
static const char OS_CALLS[] =
    " sbrk _sbrk __sbrk brk mmap mmap64 munmap mremap mprotect pkey_mprotect=mprotect madvise "
    "syscall"
    " malloc calloc realloc reallocarray aligned_alloc memalign posix_memalign valloc pvalloc"
    " malloc_usable_size free strdup strndup getline getdelim __getdelim"
    " __libc_malloc=malloc __libc_calloc=calloc __libc_realloc=realloc __libc_free=free"
    " __libc_memalign=memalign __libc_valloc=valloc __libc_pvalloc=pvalloc"
    " mem_sbrk mm_sbrk=mem_sbrk ";

static const char OTHER_CALLS[] =
    " mem_heap_lo mem_heap_hi mem_heapsize mem_pagesize mem_memcpy=memcpy mem_memset=memset"
    " mm_heap_lo=mem_heap_lo mm_heap_hi=mem_heap_hi mm_heapsize=mem_heapsize"
    " mm_pagesize=mem_pagesize mm_memcpy=memcpy mm_memset=memset"
    " mem_init=do_nothing mem_deinit=do_nothing"
    " memcpy memmove memset memcmp bcmp=memcmp bcopy bzero explicit_bzero=bzero"
    " __asan_memcpy=memcpy __asan_memmove=memmove __asan_memset=memset"
    " __sanitizer_ptr_cmp __sanitizer_ptr_sub"
    " __asan_poison_memory_region=do_nothing __asan_unpoison_memory_region=do_nothing"
    " __assert_fail abort exit _exit _Exit=exit"
    " atexit=do_nothing __cxa_atexit=do_nothing pthread_atfork fork vfork=fork waitpid wait"
    " mlock mlock2=mlock munlock mlockall=do_nothing mincore sched_getcpu gettid"
    " open open64=open openat openat64=openat creat creat64=creat memfd_create shm_open mkstemp"
    " mkstemp64=mkstemp dup pipe pipe2 eventfd close fopen fopen64=fopen fdopen tmpfile"
    " tmpfile64=tmpfile fclose"
    " rand=random random lrand48=random drand48 srand=do_nothing srandom=do_nothing"
    " srand48=do_nothing arc4random arc4random_uniform arc4random_buf=getrandom"
    " _ZNSt13random_device9_M_getvalEv=arc4random getrandom getentropy read fread"
    " __emutls_get_address pthread_key_create pthread_key_delete pthread_getspecific"
    " pthread_setspecific tss_create=pthread_key_create tss_delete=pthread_key_delete"
    " tss_get=pthread_getspecific tss_set=pthread_setspecific __cxa_thread_atexit"
    " __emutls_v._ZSt15__once_callable=once_callable __emutls_v._ZSt11__once_call=once_call ";

static const char PAGE_SIZE_CALLS[] = " sysconf __sysconf getpagesize __getpagesize getauxval ";

static const char CLOCK_CALLS[] = " time clock gettimeofday clock_gettime timespec_get"
                                  " _ZNSt6chrono3_V212steady_clock3nowEv=chrono_now"
                                  " _ZNSt6chrono3_V212system_clock3nowEv=chrono_now ";

static const char THREAD_STARTS[] = " pthread_create thrd_create"
                                    " _ZNSt6thread15_M_start_threadESt10unique_ptrINS_6_"
                                    "StateESt14default_deleteIS1_EEPFvvE=cxx_thread_start ";

/* A target that gets a process for each trace keeps the real ones, with those of the two lists
 * above. */
static const char PROCESS_CALLS[] =
    " dlsym sigaction signal __sysv_signal=signal sigaltstack=do_nothing sigprocmask"
    " pthread_sigmask=sigprocmask raise kill"
    " nanosleep clock_nanosleep usleep sleep sched_yield pthread_yield=sched_yield"
    " pthread_join pthread_detach pthread_cancel pthread_exit"
    " pthread_mutex_init pthread_mutex_lock pthread_mutex_trylock pthread_mutex_timedlock"
    " pthread_mutex_unlock pthread_spin_lock pthread_spin_unlock pthread_rwlock_rdlock"
    " pthread_rwlock_wrlock pthread_rwlock_unlock sem_wait sem_timedwait sem_post"
    " pthread_cond_wait pthread_cond_timedwait pthread_cond_clockwait pthread_cond_signal"
    " pthread_cond_broadcast pthread_once call_once=pthread_once getpid"
    " __cxa_guard_acquire __cxa_guard_release __cxa_guard_abort"
    " thrd_join thrd_detach=pthread_detach thrd_exit=pthread_exit thrd_sleep=nanosleep"
    " thrd_yield=sched_yield mtx_lock=pthread_mutex_lock mtx_trylock mtx_timedlock"
    " mtx_unlock=pthread_mutex_unlock cnd_wait=pthread_cond_wait cnd_timedwait"
    " cnd_signal=pthread_cond_signal cnd_broadcast=pthread_cond_broadcast"
    " _ZNSt6thread4joinEv=cxx_thread_join _ZNSt6thread6detachEv=cxx_thread_detach"
    " _ZNSt18condition_variable4waitERSt11unique_lockISt5mutexE=cxx_condition_wait"
    " _ZNSt18condition_variable10notify_oneEv=pthread_cond_signal"
    " _ZNSt18condition_variable10notify_allEv=pthread_cond_broadcast ";

static const char TIMERS[] = " alarm ualarm setitimer timer_create ";
/* Waits that the scheduler does not model. They matter only beside a thread of its own. */
static const char REAL_WAITS[] =
    " pthread_barrier_wait sigwait sigwaitinfo sigtimedwait pthread_kill pthread_timedjoin_np"
    " _ZNSt28__atomic_futex_unsigned_base19_M_futex_wait_"
    "untilEPjjbNSt6chrono8durationIlSt5ratioILl1ELl1EEEENS1_IlS2_ILl1ELl1000000000EEEE ";
static const char OTHER_SOURCES[] = " shmat dlsym dlvsym ";

static const char *listed_in(const char *calls, const char *symbol) {
    const char *const renamed = strstr(calls, format(" %s=", symbol));
    const char *const name =
        renamed != NULL ? strchr(renamed, '=') + 1 : symbol + strspn(symbol, "_");
    return renamed != NULL || strstr(calls, format(" %s ", symbol)) != NULL
               ? format("allocfuzz_%.*s", (int)strcspn(name, " "), name)
               : NULL;
}

static bool imports_any(const symbol_table *target, const char *calls) {
    for (size_t i = 0; i < target->imports.count; i++) {
        if (listed_in(calls, target->imports.items[i]) != NULL) {
            return true;
        }
    }
    return false;
}

static bool is_operator_new(const char *symbol) {
    return starts_with(symbol, "_Znw") || starts_with(symbol, "_Zna") ||
           same(symbol, "_ZNSt3pmr19new_delete_resourceEv") ||
           same(symbol, "_ZNSt3pmr20get_default_resourceEv");
}

bool asks_os_through(const char *symbol) {
    return listed_in(OS_CALLS, symbol) != NULL || is_operator_new(symbol);
}

unsigned habits_of(const symbol_table *target) {
    bool uses_new = false;
    for (size_t i = 0; i < target->imports.count; i++) {
        uses_new = uses_new || is_operator_new(target->imports.items[i]);
    }
    return (uses_new ? HABIT_USES_NEW : 0) |
           (imports_any(target, CLOCK_CALLS) || imports_any(target, THREAD_STARTS)
                ? HABIT_READS_CLOCK
                : 0) |
           (imports_any(target, PAGE_SIZE_CALLS) ? HABIT_ASKS_PAGE_SIZE : 0) |
           (imports_any(target, " mmap mmap64 madvise syscall ") ? HABIT_MAPS : 0) |
           (imports_any(target, OTHER_SOURCES) ? HABIT_BYPASSES_OS : 0);
}

const char *unresettable_use(const symbol_table *target) {
    return target->has_thread_locals     ? "native thread-local variables"
           : imports_any(target, TIMERS) ? "timers"
           : imports_any(target, REAL_WAITS) && imports_any(target, THREAD_STARTS)
               ? "threads that wait in a way that is not simulated"
               : NULL;
}

const char *redirection_of(const char *symbol, const symbol_table *target, bool narrow_mem_sbrk) {
    if (same(symbol, "mem_sbrk") && narrow_mem_sbrk) {
        return "allocfuzz_mem_sbrk_int";
    }
    const bool is_step =
        starts_with(symbol, "__sanitizer_cov_load") ||
        starts_with(symbol, "__sanitizer_cov_store") ||
        (starts_with(symbol, "__tsan_atomic") &&
         (strstr(symbol, "_fetch_") != NULL || ends_with(symbol, "_exchange") ||
          ends_with(symbol, "_exchange_val") || ends_with(symbol, "_thread_fence")));
    if (is_step || (starts_with(symbol, "__asan_") && ends_with(symbol, "_noabort"))) {
        return format("allocfuzz_%s", symbol + 2);
    }
    if (same(symbol, "__once_proxy")) {
        return imports_any(target, " __emutls_v._ZSt11__once_call ") ? "allocfuzz_once_proxy"
                                                                     : NULL;
    }
    const char *const always[] = {OS_CALLS, OTHER_CALLS, PAGE_SIZE_CALLS};
    for (size_t i = 0; i < COUNT_OF(always); i++) {
        if (listed_in(always[i], symbol) != NULL) {
            return listed_in(always[i], symbol);
        }
    }
    /* Real threads wait for deadlines, which the kernel reads by the real clock. */
    if (listed_in(CLOCK_CALLS, symbol) != NULL) {
        return unresettable_use(target) != NULL && imports_any(target, THREAD_STARTS)
                   ? NULL
                   : listed_in(CLOCK_CALLS, symbol);
    }
    const char *const found = listed_in(THREAD_STARTS, symbol) != NULL
                                  ? listed_in(THREAD_STARTS, symbol)
                                  : listed_in(PROCESS_CALLS, symbol);
    return found != NULL && unresettable_use(target) == NULL ? found : NULL;
}

string_list operator_replacements(unsigned bits) {
    static const char ALIGNED[] = "St11align_val_t", QUIET[] = "RKSt9nothrow_t";
    const char *const size = bits == 32 ? "j" : "m";
    string_list pairs = {0};
    for (unsigned form = 0; form < 8; form++) {
        const bool is_array = form & 1, is_aligned = form & 2, is_quiet = form & 4;
        const char *const rest = format("%s%s", is_aligned ? ALIGNED : "", is_quiet ? QUIET : "");
        STRINGS_ADD(&pairs,
                    format("_Zn%s%s%s=allocfuzz_new%s%s", is_array ? "a" : "w", size, rest,
                           is_aligned ? "_aligned" : "", is_quiet ? "_or_null" : ""),
                    format("_Zd%sPv%s=allocfuzz_delete", is_array ? "a" : "l", rest));
        if (!is_quiet) {
            LIST_PUSH(&pairs,
                      format("_Zd%sPv%s%s=allocfuzz_delete", is_array ? "a" : "l", size, rest));
        }
    }
    return pairs;
}
