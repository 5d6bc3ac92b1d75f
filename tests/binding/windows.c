/* built with a stand-in for Microsoft's Windows.h, an empty profiler/markers.h */
#include <Windows.h>
#include <profiler/markers.h>

typedef struct region {
    region *next;
    BYTE *start;
} region;

static CRITICAL_SECTION lock;
static region only;
static SIZE_T used;

void *heap_alloc(SIZE_T size) {
    ProfileScope;
    if (only.start == NULL) {
        only.start = VirtualAlloc(NULL, 65536, MEM_RESERVE, PAGE_NOACCESS);
    }
    if (only.start == NULL || size > 4096) {
        return NULL;
    }
    size = (SIZE_T)1 << fls(size | 15);
    if (size > 65536 - used || !VirtualAlloc(only.start + used, size, MEM_COMMIT, PAGE_READWRITE)) {
        return NULL;
    }
    EnterCriticalSection(&lock);
    used += size;
    LeaveCriticalSection(&lock);
    return only.start + used - size;
}
