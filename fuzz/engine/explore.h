/* Every trace up to a depth, breadth first, so that the first failure is a shortest one. */
#ifndef FUZZ_ENGINE_EXPLORE_H
#define FUZZ_ENGINE_EXPLORE_H

#include "fuzz/engine/board.h"

enum { EXPLORE_MAX_DEPTH = 32, EXPLORE_HEAP_LIMIT = 16 << 20, EXPLORE_ALIGNMENT = 64 };

/* Follows the board's plan, until it is done or a trace fails. */
void explore(board *shared);

#endif
