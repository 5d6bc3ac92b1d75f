/* The real program break. */
#ifndef _DEFAULT_SOURCE
#define _DEFAULT_SOURCE
#endif

#include "v7.h"

#include <unistd.h>

static void *extend(void *context, size_t size) {
    (void)context;
    void *const region = sbrk((intptr_t)size);
    return (intptr_t)region == -1 ? NULL : region;
}

static void *current_break(void *context) {
    (void)context;
    return sbrk(0);
}

const v7_os v7_system_os = {.extend = extend, .current_break = current_break};
