/* What an allocator calls. The build sends each libc name to the allocfuzz_ name here. They follow
 * the Linux man pages, but report misuse where a real process would lose someone else's memory. */
#ifndef FUZZ_RUNTIME_OS_SYSCALLS_H
#define FUZZ_RUNTIME_OS_SYSCALLS_H

#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/types.h>

void *allocfuzz_sbrk(intptr_t increment);
int allocfuzz_brk(void *address);

void *allocfuzz_mmap(void *address, size_t size, int protection, int flags, int file,
                     size_t offset);
void *allocfuzz_mmap64(void *address, size_t size, int protection, int flags, int file,
                       uint64_t offset);
int allocfuzz_munmap(void *address, size_t size);
void *allocfuzz_mremap(void *address, size_t old_size, size_t new_size, int flags, ...);
int allocfuzz_mprotect(void *address, size_t size, int protection);
int allocfuzz_madvise(void *address, size_t size, int advice);
int allocfuzz_mlock(const void *address, size_t size);
int allocfuzz_munlock(const void *address, size_t size);
int allocfuzz_mincore(void *address, size_t size, unsigned char *resident);
/* Any of the above by its number. Others go to the real kernel. */
long os_syscall(long number, const long given[6]);

/* libc's malloc, for allocators that take their memory or their bookkeeping from it. */
void *allocfuzz_malloc(size_t size);
void *allocfuzz_calloc(size_t count, size_t size);
void *allocfuzz_realloc(void *block, size_t size);
void *allocfuzz_aligned_alloc(size_t alignment, size_t size);
int allocfuzz_posix_memalign(void **block, size_t alignment, size_t size);
size_t allocfuzz_malloc_usable_size(void *block);
void allocfuzz_free(void *block);
void *allocfuzz_reallocarray(void *block, size_t count, size_t size);
void *allocfuzz_memalign(size_t alignment, size_t size);
void *allocfuzz_valloc(size_t size);
void *allocfuzz_pvalloc(size_t size);
char *allocfuzz_strdup(const char *text);
char *allocfuzz_strndup(const char *text, size_t most);
ssize_t allocfuzz_getdelim(char **line, size_t *room, int delimiter, FILE *stream);
ssize_t allocfuzz_getline(char **line, size_t *room, FILE *stream);

/* For operator new and delete. */
void *os_borrow_by_new(size_t alignment, size_t size);
void os_give_back(const char *call, void *block);

/* The malloc lab's memlib: a break that is the allocator's alone, only grows, and is not zeroed.
 * Courses differ on the type of the increment. */
void *allocfuzz_mem_sbrk(intptr_t increment);
void *allocfuzz_mem_sbrk_int(int increment);
void *allocfuzz_mem_heap_lo(void);
void *allocfuzz_mem_heap_hi(void);
size_t allocfuzz_mem_heapsize(void);
size_t allocfuzz_mem_pagesize(void);

#endif
