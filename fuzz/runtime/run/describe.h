/* Names for addresses and blocks that are the same in every process. */
#ifndef FUZZ_RUNTIME_RUN_DESCRIBE_H
#define FUZZ_RUNTIME_RUN_DESCRIBE_H

#include "fuzz/runtime/run/state.h"

/* Parts of messages. Each result lasts for the next seven calls. */
const char *describe_address(const run_state *run, uintptr_t address);
const char *describe_range(const run_state *run, uintptr_t address, size_t size);
const char *describe_size(uint64_t size);
const char *describe_block(const run_state *run, model_id id);
const char *describe_place(const run_state *run, model_id id); /* the range of a live block */
const char *describe_thread(unsigned number);
const char *describe_slot(uint32_t slot);
/* Fails with a message from the adapter, whose "rule-name: " prefix or wording names the check. */
_Noreturn void fail_with_adapter_message(run_state *run, finding_kind kind, const char *message);
#endif
