/* What the client keeps in its blocks. A byte depends on the block and the offset, and is never
 * zero. It comes from one table, so filling is memmove and verifying is memcmp. */
#ifndef FUZZ_RUNTIME_RUN_CONTENTS_H
#define FUZZ_RUNTIME_RUN_CONTENTS_H

#include "fuzz/runtime/run/state.h"

void contents_init(void);
void contents_fill(uintptr_t address, size_t size, uint32_t pattern);
/* Comes before that, and makes every page dirty that it would leave out. */
void contents_dirty(uintptr_t address, size_t size);
/* The first offset below `limit` at which a block filled with `size` differs, or SIZE_MAX. */
size_t contents_first_changed(uintptr_t address, size_t size, size_t limit, uint32_t pattern);
/* Where a copy of `kept` bytes ends, which the samples of a large block need not include. */
void contents_fill_end(uintptr_t address, size_t kept, uint32_t pattern);
size_t contents_first_changed_at_end(uintptr_t address, size_t kept, uint32_t pattern);
unsigned contents_byte(uint32_t pattern, size_t offset);
size_t contents_first_nonzero(uintptr_t address, size_t size);

/* Each fails the run if a live block has changed. */
void contents_verify(run_state *run, model_id id);
void contents_verify_all(run_state *run);

#endif
