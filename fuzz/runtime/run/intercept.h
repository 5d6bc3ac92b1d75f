/* Calls that the build takes away from libc and the sanitizers, so that a fault in the target
 * becomes a verdict. Each is the original's name with allocfuzz_ in place of its leading
 * underscores. */
#ifndef FUZZ_RUNTIME_RUN_INTERCEPT_H
#define FUZZ_RUNTIME_RUN_INTERCEPT_H

#include <stddef.h>
#include <stdint.h>

#define INTERCEPTED_ACCESS_SIZES(X) X(1) X(2) X(4) X(8) X(16)
#define DECLARE_ACCESS_REPORTS(size)                                     \
    void allocfuzz_asan_report_load##size##_noabort(uintptr_t address);  \
    void allocfuzz_asan_report_store##size##_noabort(uintptr_t address); \
    void allocfuzz_asan_load##size##_noabort(uintptr_t address);         \
    void allocfuzz_asan_store##size##_noabort(uintptr_t address);        \
    void allocfuzz_sanitizer_cov_load##size(uintptr_t address);          \
    void allocfuzz_sanitizer_cov_store##size(uintptr_t address);
INTERCEPTED_ACCESS_SIZES(DECLARE_ACCESS_REPORTS)
void allocfuzz_asan_report_load_n_noabort(uintptr_t address);
void allocfuzz_asan_report_store_n_noabort(uintptr_t address);

void allocfuzz_asan_loadN_noabort(uintptr_t address, size_t size);
void allocfuzz_asan_storeN_noabort(uintptr_t address, size_t size);

void *allocfuzz_memcpy(void *to, const void *from, size_t size);
void *allocfuzz_memmove(void *to, const void *from, size_t size);
void *allocfuzz_memset(void *to, int byte, size_t size);
int allocfuzz_memcmp(const void *left, const void *right, size_t size);
void allocfuzz_bcopy(const void *from, void *to, size_t size);
void allocfuzz_bzero(void *to, size_t size);

void allocfuzz_sanitizer_ptr_cmp(uintptr_t left, uintptr_t right);
void allocfuzz_sanitizer_ptr_sub(uintptr_t left, uintptr_t right);

_Noreturn void allocfuzz_assert_fail(const char *condition, const char *file, unsigned line,
                                     const char *function);
_Noreturn void allocfuzz_abort(void);
_Noreturn void allocfuzz_exit(int status);
/* For the stub of a function that no source defines. It ends the trace, with no finding. */
_Noreturn void allocfuzz_missing(const char *name);
/* For atexit and its kin, whose handlers would pile up, and the target's own use of poison. */
int allocfuzz_do_nothing(void);

/* The sanitizers call these. */
void __ubsan_on_report(void);
void __asan_on_error(void);
const char *__asan_default_options(void);
const char *__ubsan_default_options(void);

#endif
