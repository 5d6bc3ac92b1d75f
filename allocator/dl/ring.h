/* Circular doubly linked lists of free chunks. */
#ifndef ALLOCATOR_DL_RING_H
#define ALLOCATOR_DL_RING_H

#include "dl.h"

static inline void ring_init(dl_link *link) {
    link->fd = link;
    link->bk = link;
}

static inline bool ring_is_alone(const dl_link *link) {
    return link->fd == link;
}

static inline void ring_insert_after(dl_link *anchor, dl_link *link) {
    dl_link *const following = anchor->fd;
    link->fd = following;
    link->bk = anchor;
    following->bk = link;
    anchor->fd = link;
}

static inline void ring_remove(const dl_link *link) {
    dl_link *const following = link->fd;
    dl_link *const preceding = link->bk;
    preceding->fd = following;
    following->bk = preceding;
}

#endif
