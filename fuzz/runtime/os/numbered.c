/* The calls on memory, by their numbers. */
#include "fuzz/runtime/os/internal.h"

#include <sys/syscall.h>
#include <unistd.h>

long os_syscall(long number, const long given[6]) {
    void *const address = (void *)given[0];
    const size_t size = (size_t)given[1];
    switch (number) {
#ifdef SYS_mmap2
    case SYS_mmap2:
        return (long)allocfuzz_mmap64(address, size, (int)given[2], (int)given[3], (int)given[4],
                                      (uint64_t)(size_t)given[5] * TRACE_PAGE);
#else
    case SYS_mmap:
        return (long)allocfuzz_mmap(address, size, (int)given[2], (int)given[3], (int)given[4],
                                    (size_t)given[5]);
#endif
    case SYS_munmap:
        return allocfuzz_munmap(address, size);
    case SYS_mremap:
        return (long)allocfuzz_mremap(address, size, (size_t)given[2], (int)given[3], given[4]);
    case SYS_mprotect:
        return allocfuzz_mprotect(address, size, (int)given[2]);
    case SYS_madvise:
        return allocfuzz_madvise(address, size, (int)given[2]);
    case SYS_mlock:
        return allocfuzz_mlock(address, size);
    case SYS_munlock:
        return allocfuzz_munlock(address, size);
    case SYS_mincore:
        return allocfuzz_mincore(address, size, (unsigned char *)given[2]);
    case SYS_brk: /* the raw call returns the break, whether or not it moved */
        if (address != NULL) {
            allocfuzz_brk(address);
        }
        return (long)allocfuzz_sbrk(0);
    default:
        return syscall(number, given[0], given[1], given[2], given[3], given[4], given[5]);
    }
}
