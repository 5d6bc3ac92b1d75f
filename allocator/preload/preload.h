/* For code that is linked with the preloaded allocator. The shared library does not export it. */
#ifndef ALLOCATOR_PRELOAD_PRELOAD_H
#define ALLOCATOR_PRELOAD_PRELOAD_H

#include "../dl/dl.h"

/* It takes no lock, so no call may be in progress. */
dl_heap *dl_process_heap(void);

#endif
